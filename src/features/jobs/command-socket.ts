import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { listenExclusively, socketName } from '../../database/folder-socket.js';
import { attempt } from '../../support/attempt.js';
import { digestOf, secretText } from '../../support/secret-text.js';
import { perform, type Command, type Outcome } from './commands.js';
import type { Jobs } from './jobs.js';

const requestLengthMax = 4_000_000;
const requestTimeoutMs = 5000;

const socketOf = (dataDir: string): string => socketName(dataDir, '-jobs');
const tokenFile = (dataDir: string): string => join(dataDir, 'jobs.token');

/**
 * Only one process can open the embedded database, so that one takes commands for the others, on a local socket. Every
 * user of the machine can connect to it, so a command needs a token that only the folder's owner can read.
 */
export async function takeCommands(dataDir: string, jobs: Jobs): Promise<() => void> {
  const token = secretText(32);
  const server = await listenExclusively(socketOf(dataDir), (socket) => {
    readLine(socket, (line) => {
      const request = attempt(() => JSON.parse(line) as { token?: unknown; command: Command } | null);
      if (typeof request?.token !== 'string' || digestOf(request.token) !== digestOf(token))
        return void socket.destroy();
      void perform(jobs, request.command).then((outcome) => socket.end(JSON.stringify(outcome)));
    });
  });
  const removeToken = (): void => rmSync(tokenFile(dataDir), { force: true });
  removeToken();
  if (server) writeFileSync(tokenFile(dataDir), token, { mode: 0o600, flag: 'wx' });
  return () => {
    server?.close();
    removeToken();
  };
}

/** Gives nothing if no service is running on this folder. */
export async function sendCommand(dataDir: string, command: Command): Promise<Outcome | undefined> {
  const token = attempt(() => readFileSync(tokenFile(dataDir), 'utf8'));
  if (!token) return undefined;
  const socket = connect(socketOf(dataDir));
  if (!(await once(socket, 'connect').catch(() => undefined))) return undefined;
  socket.write(`${JSON.stringify({ token, command })}\n`);
  const reply = await text(socket).catch(() => '');
  return reply ? (JSON.parse(reply) as Outcome) : { error: 'The running service gave no answer.' };
}

function readLine(socket: Socket, use: (line: string) => void): void {
  let received = '';
  const timer = setTimeout(() => socket.destroy(), requestTimeoutMs).unref();
  const read = (chunk: string): void => {
    received += chunk;
    if (received.length > requestLengthMax) return void socket.destroy();
    if (!chunk.includes('\n')) return;
    clearTimeout(timer);
    socket.off('data', read);
    use(received);
  };
  socket.on('error', () => undefined);
  socket.unref().setEncoding('utf8').on('data', read);
}
