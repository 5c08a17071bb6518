// The process that `serve --watch` starts afresh for each change, since Node cannot unload a module.
import { exitWithError } from '../common/exit-with-error.js';
import { runService, type ServeRequest } from './run-service.js';
import type { Progress } from './watch-service.js';

// A signal would end the process abruptly on Windows, and a killed watcher sends none.
process.on('disconnect', () => process.emit('SIGTERM') || process.exit(0));

function report(progress: Progress): void {
  if (process.connected) process.send?.(progress);
}

try {
  const request = JSON.parse(process.argv[2] ?? '') as ServeRequest;
  const url = await runService(request, () => report({ generated: true }));
  report({ port: new URL(url).port });
} catch (error) {
  exitWithError(error);
}
