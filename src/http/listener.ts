import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import type { Settings } from '../config/settings.js';

/** Starts listening, and gives the address as a URL. */
export async function listen(
  app: FastifyInstance,
  { app_host: host, app_port: port }: Settings,
): Promise<string> {
  // Fastify would log each address in words that the command's own ready line uses.
  await app.listen({ host, port, listenTextResolver: (address) => `accepting connections at ${address}` });
  return addressUrl(host, (app.server.address() as AddressInfo).port);
}

export function addressUrl(host: string, port: number): string {
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Stops accepting connections, and gives requests in progress until `request_timeout` to finish. */
export async function drain(app: FastifyInstance, settings: Settings): Promise<void> {
  // Node closes only the connections that are idle now, and keeps alive those that fall idle later.
  const sweep = setInterval(() => app.server.closeIdleConnections(), 20);
  const deadline = setTimeout(() => app.server.closeAllConnections(), settings.request_timeout * 1000);
  try {
    await app.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
