import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../support/setup-error.js';
import { listenExclusively, socketName } from './folder-socket.js';

const heartbeatInterval = 2000;
const heartbeatExpiry = 15_000;

/**
 * Keeps other processes out of a data folder, until the returned function is called.
 *
 * On one machine the lock is a listening socket, which the system frees the moment its process dies. Another
 * container cannot see that socket, so a file in the folder also names the host and is touched while it lives.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const server = await listenExclusively(socketName(folder), (socket) => socket.destroy());
  if (!server) throw inUse(folder, 'another process');
  const file = join(folder, 'database.lock');
  try {
    await waitForStaleLock(file, folder);
    writeFileSync(file, hostname());
  } catch (error) {
    server.close();
    throw error;
  }
  const touch = (): void => void utimes(file, new Date(), new Date()).catch(() => undefined);
  const heartbeat = setInterval(touch, heartbeatInterval).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(file, { force: true });
    server.close();
  };
}

async function waitForStaleLock(file: string, folder: string): Promise<void> {
  const lastBeat = (): number | undefined => statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  const first = lastBeat();
  if (first === undefined) return;
  const host = readFileSync(file, 'utf8');
  if (host === hostname()) return;
  const expiry = Math.min(first, Date.now()) + heartbeatExpiry;
  while (Date.now() < expiry) {
    await sleep(100);
    const latest = lastBeat();
    if (latest === undefined) return;
    if (latest !== first) throw inUse(folder, `a process on ${host}`);
  }
}

function inUse(folder: string, holder: string): SetupError {
  return new SetupError(`The data folder ${folder} is in use: ${holder} has locked its embedded database.`, {
    fix: 'stop that process, choose another folder with --data-dir, or set DB_URL to share a PostgreSQL database',
  });
}
