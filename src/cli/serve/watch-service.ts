import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { displayPath } from '../report/text.js';
import type { ServeRequest } from './run-service.js';
import { SourceFiles } from './source-files.js';

/** Messages from the child process to the watcher. */
export interface Progress {
  generated?: true;
  port?: string;
}

const pollMs = 250;

/** Without Redis, each restart would otherwise log everyone out. */
const settings = { session_persist: true };

/** Serves in a child process, which it replaces when a source changes. After an error it waits for the next change. */
export async function watchService(request: ServeRequest): Promise<void> {
  const sources = new SourceFiles(request.path, request.flags);
  const flags = { ...request.flags };
  let watching = true;
  let generating = false;
  const stopWatching = (): void => void (watching = false);
  process.on('SIGTERM', stopWatching).on('SIGINT', stopWatching);

  const start = (): ChildProcess => {
    generating = request.generate;
    const argument = JSON.stringify({ ...request, flags, settings });
    return fork(new URL('watched-process.js', import.meta.url), [argument])
      .on('message', ({ generated, port }: Progress) => {
        if (generated && generating) sources.acceptGenerated();
        generating = false;
        // A free port, once taken, is kept: clients should not have to follow it.
        if (port && flags.app_port === '0') flags.app_port = port;
      })
      .on('exit', (status) => {
        generating = false;
        if (status !== 0 && watching) console.error('Waiting for a change.');
      });
  };

  let child = start();
  while (watching) {
    await sleep(pollMs);
    const changed = generating ? [] : sources.changed();
    if (changed.length === 0) continue;
    console.log(`\n${changed.map(displayPath).join(', ')} changed; restarting.`);
    await stop(child);
    // The next start reads whatever else has been saved meanwhile.
    sources.changed();
    if (watching) child = start();
  }
  await stop(child);
}

async function stop(child: ChildProcess): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  const exited = once(child, 'exit');
  if (child.connected) child.disconnect();
  await exited;
}
