import { SearchIndexBuilder } from '../../migrate/search-indexes.js';
import type { Feature, Needs } from '../feature.js';

/** Builds the indexes for `x-crud-search` once the service runs. Without them a search is slower, and no less right. */
export default function createSearch({
  database,
  own,
  log,
  onClose,
}: Needs<'database' | 'own' | 'log' | 'onClose'>): Feature {
  const builder = new SearchIndexBuilder(database, own.resources);
  onClose(() => builder.stop());
  const warn = ({ message }: Error): void =>
    log.warn(
      { cause: message },
      'The indexes for x-crud-search, which need the extension pg_trgm, were not built',
    );
  return { start: () => void builder.build().catch(warn) };
}
