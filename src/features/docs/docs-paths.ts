import { reservedPath } from '../../document/builtin-mounts.js';
import type { Needs } from '../feature.js';

type Deps = Needs<'config' | 'operations'>;

/** Where the docs page and its document are. If the service has its path, each moves under `base_url`, or else the reserved path. */
export function docsPaths({ operations, config }: Deps): { page?: string; document?: string } {
  // A route like `/docs/page.js` is the address of one of the page's own files.
  const taken = new Set(
    operations.map(({ route }) => route.replace(/\/((swagger-ui(-bundle)?|page)\.(js|css))?$/, '')),
  );
  const free = (path: string): string | undefined =>
    [path, config.settings.base_url + path, reservedPath + path].find((candidate) => !taken.has(candidate));
  return { page: free('/docs'), document: free('/openapi.json') };
}
