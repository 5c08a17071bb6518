import { join } from 'node:path';
import { startService as startTestService } from '../../dist/testing.js';
import { scratchFolder } from './cli.js';
import { scratchStores } from './stores.js';

const noRoutes = { openapi: '3.0.3', info: { title: 'Built-in routes only', version: '1' }, paths: {} };

/**
 * `startService` of crudwright/testing, on the stores that this run uses. In place of a `path` it takes a
 * `document` (an object or YAML) and the text of an `rbac` file; with neither it serves the built-in routes.
 */
export async function startService({ path, document = noRoutes, rbac, settings, controllers, env } = {}) {
  const files = { 'openapi.yaml': document, ...(rbac === undefined ? {} : { 'rbac.yaml': rbac }) };
  const stores = await scratchStores();
  try {
    const started = await startTestService({
      path: path ?? join(scratchFolder(files), 'openapi.yaml'),
      settings: { ...stores.settings, ...settings },
      controllers,
      env,
    });
    return { ...started, stores, close: () => started.close().finally(() => stores.drop()) };
  } catch (error) {
    await stores.drop();
    throw error;
  }
}
