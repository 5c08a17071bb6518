import { once } from 'node:events';
import { createServer } from 'node:net';

/** An LDAP server on loopback that agrees to StartTLS, and then never answers the handshake. */
export async function startStallingDirectory() {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)).on('error', () => {}));
    socket.once('data', (request) => {
      const messageId = request.subarray(2, 4 + request[3]);
      const success = [0x78, 7, 0x0a, 1, 0, 4, 0, 4, 0];
      socket.write(Buffer.from([0x30, messageId.length + success.length, ...messageId, ...success]));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    sockets,
    params: { url: `ldap://127.0.0.1:${server.address().port}`, start_tls: true, search_base: 'dc=example' },
    close: () => server.close(),
  };
}
