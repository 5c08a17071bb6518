import { setFlagsFromString } from 'node:v8';
import type { Settings } from '../../config/settings.js';
import { EmbeddedEngine } from '../../database/embedded-engine.js';
import { hasVersionFile } from '../../database/embedded-folder.js';

/** Opens an existing embedded database while the service loads. A new one is created only after a successful load. */
export function preopenDatabase(settings: Settings): Promise<EmbeddedEngine> | undefined {
  if (settings.db_url) return undefined;
  // Node 20 optimises WebAssembly so eagerly that code which PostgreSQL runs only at its start takes a core.
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--wasm-tiering-budget=100000000');
  if (!hasVersionFile(settings.data_dir)) return undefined;
  const engine = EmbeddedEngine.open(settings.data_dir);
  // The service reports a failure when it comes to need the database.
  engine.catch(() => undefined);
  return engine;
}
