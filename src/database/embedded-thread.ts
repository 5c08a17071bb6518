// The thread of an `EmbeddedEngine`. It reports once it is ready, then answers each message. `null` shuts it down.
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import { PGlite } from '@electric-sql/pglite';
import { pg_trgm } from '@electric-sql/pglite/contrib/pg_trgm';

const folder = workerData as string;
const port = parentPort as MessagePort;
// Node waits for V8's background compiler whenever a thread has nothing else that keeps it alive.
port.ref();

// The default of 128 MB takes a quarter of a second to clear, and the system caches the files anyway.
const startParams = [...PGlite.defaultStartParams, '-c', 'shared_buffers=16MB'];
// PGlite's own errors do not say what PostgreSQL found wrong.
let reason: string | undefined;
const onStderr = (line: string): boolean => {
  reason ??= /(?:FATAL|PANIC): +(.+)/.exec(line)?.[1]?.replaceAll('/pglite/data', () => folder);
  return true;
};
const postgres = await PGlite.create({
  dataDir: folder,
  startParams,
  onStderr,
  extensions: { pg_trgm },
}).catch((error: unknown) => {
  throw new Error(reason ?? (error instanceof Error ? error.message : 'its files are damaged'));
});

port.on('message', (request: Uint8Array | null) => {
  if (request) port.postMessage(postgres.execProtocolRawSync(request));
  else void postgres.close().then(() => port.postMessage(null));
});
port.postMessage(null);
