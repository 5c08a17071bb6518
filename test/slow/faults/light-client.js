import { Agent, request } from 'node:http';

const agent = new Agent({ keepAlive: true });

/** As `createClient`, for JSON alone. `fetch` takes more of the processor for a request than the service does. */
export function lightClient(url, token) {
  function send(method, path, body, { headers, query = {} } = {}) {
    const target = new URL(path, url);
    for (const [name, value] of Object.entries(query)) target.searchParams.set(name, JSON.stringify(value));
    const usual = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    };
    return new Promise((resolve, reject) => {
      request(target, { method, agent, headers: { ...usual, ...headers } }, (reply) => {
        let text = '';
        reply.setEncoding('utf8').on('error', reject);
        reply.on('data', (part) => (text += part));
        const isJson = reply.headers['content-type']?.includes('json');
        reply.on('end', () => resolve({ status: reply.statusCode, text, body: isJson && JSON.parse(text) }));
      })
        .on('error', reject)
        .end(JSON.stringify(body));
    });
  }
  return {
    get: (path, options) => send('GET', path, undefined, options),
    delete: (path) => send('DELETE', path),
    post: (path, body) => send('POST', path, body),
    put: (path, body) => send('PUT', path, body),
  };
}
