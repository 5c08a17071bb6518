import type { HttpServer } from '../../http/create-app.js';
import type { Feature } from '../feature.js';
import { BatchRunner, type BatchDeps } from './batch-runner.js';

/** Several requests in one transaction. */
export default function createBatches(deps: BatchDeps): Feature {
  const routes = (server: HttpServer): void => {
    const runner = new BatchRunner(deps, server);
    server.pipeline.intercept({
      takes: ({ builtin, id }) => builtin && id === 'runBatch',
      serve: (admitted) => runner.serve(admitted),
    });
  };
  return deps.settings.batch_routes ? { routes } : {};
}
