// `fetch` takes more of the processor for a request than the service does. This answers the test client's plain
// requests through node:http, and leaves all others to the real one.
const { Agent, request } = require('node:http');

const agent = new Agent({ keepAlive: true });

module.exports = (realFetch) => (url, init) => {
  const { method, headers, body = '', redirect, ...others } = init ?? {};
  const isPlain = url instanceof URL && redirect === 'manual' && typeof body === 'string';
  if (!isPlain || Object.keys(others).length > 0) return realFetch(url, init);

  return new Promise((resolve, reject) => {
    const fail = (cause) => reject(new TypeError('fetch failed', { cause }));
    const options = { method, agent, headers: { accept: '*/*', ...Object.fromEntries(headers ?? []) } };
    if (body !== '') options.headers['content-length'] = Buffer.byteLength(body);
    request(url, options, (reply) => {
      const chunks = [];
      const pairs = Object.entries(reply.headersDistinct).flatMap(([name, values]) =>
        values.map((value) => [name, value]),
      );
      const text = async () => Buffer.concat(chunks).toString();
      reply.on('data', (chunk) => chunks.push(chunk)).on('error', fail);
      reply.on('end', () => resolve({ status: reply.statusCode, headers: new Headers(pairs), text }));
    })
      .on('error', fail)
      .end(body);
  });
};
