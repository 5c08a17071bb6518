import type { Call } from '../../crud/core/call.js';
import type { Feature } from '../feature.js';
import { Describer, type DescribeDeps } from './describe.js';
import type { Description } from './description.js';
import { Offers, type OfferDeps } from './offers.js';
import { RecordRoutes, type RouteDeps } from './record-routes.js';

/** The document's resources in the built-in conventions, whatever style their own routes have. */
export default function createRecords(deps: OfferDeps & RouteDeps & DescribeDeps): Feature {
  const parts = { ...deps, offers: new Offers(deps) };
  const describeRecords = ({ caller }: Call): Description => new Describer(parts, caller).describe();
  return {
    controllers: { records: { describeRecords } },
    routes({ pipeline }) {
      for (const streamsBody of [true, false])
        pipeline.intercept(new RecordRoutes({ ...parts, pipeline }, streamsBody));
    },
  };
}
