import { once } from 'node:events';
import { rmSync, statSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';

/** The same for every path that leads to the folder. */
export function socketName(folder: string, suffix = ''): string {
  const { dev, ino } = statSync(folder, { bigint: true });
  const name = `crudwright-${dev}-${ino}${suffix}`;
  // Node versions differ in whether they pad an abstract name, so it fills the address.
  if (process.platform === 'linux') return `\0${name}`.padEnd(107, '.');
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : `/tmp/${name}.sock`;
}

/** Gives nothing if another process listens there. */
export async function listenExclusively(
  name: string,
  onConnection: (socket: Socket) => void,
): Promise<Server | undefined> {
  // Where the socket is a file, that file outlives a killed process.
  if (name.startsWith('/') && !(await isListening(name))) rmSync(name, { force: true });
  const server = createServer(onConnection).unref();
  try {
    await once(server.listen({ path: name, exclusive: true }), 'listening');
    return server;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return undefined;
    throw error;
  }
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  const connected = await once(socket, 'connect').catch(() => undefined);
  socket.destroy();
  return connected !== undefined;
}
