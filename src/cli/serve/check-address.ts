import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Settings } from '../../config/settings.js';
import { SetupError } from '../../support/setup-error.js';

/** Checks the address first, so that a port in use is reported before the database is created. */
export async function checkAddress({ app_host: host, app_port: port }: Settings): Promise<void> {
  const probe = createServer((socket) => socket.destroy());
  try {
    await once(probe.listen({ host, port }), 'listening');
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const otherPort = 'choose another with --port or the setting app_port';
    if (code === 'EADDRINUSE') {
      throw new SetupError(`Port ${port} on ${host} is already in use.`, {
        fix: `stop the program that uses it, or ${otherPort}`,
      });
    }
    if (code === 'EACCES')
      throw new SetupError(`This user may not listen on port ${port}.`, { fix: otherPort });
    throw new SetupError(`${host} is not an address of this machine (${code}).`, {
      fix: 'give --host or the setting app_host as 127.0.0.1, or as 0.0.0.0 for all addresses',
    });
  }
  await once(probe.close(), 'close');
}
