// Writes requests as a document declares them, and sends them to a service of our own.
import { Agent, request as httpRequest } from 'node:http';
import { flattened } from './specification.js';

const boundary = 'crudwright-boundary';
const separators = { ssv: ' ', tsv: '\t', pipes: '|', spaceDelimited: ' ', pipeDelimited: '|' };

/** The kinds of body that can carry values, each with the test of its media type. */
const bodyKinds = {
  patch: (type, schema) => /json/.test(type) && isPatchList(schema),
  merge: (type) => /merge-patch/.test(type),
  json: (type) => /json|\*\/\*/.test(type) && !/json-patch|\*\+/.test(type),
  form: (type) => /urlencoded/.test(type),
  multipart: (type) => /multipart\/form-data/.test(type),
};

function isPatchList(schema) {
  const { properties = {} } = flattened(flattened(schema).items);
  return 'op' in properties && 'path' in properties;
}

/** One `{ kind, type, schema }` for each kind of body that an operation declares, JSON first. */
export function bodiesOf({ bodies }) {
  const all = Object.entries(bodies).map(([type, schema]) => ({
    kind: Object.keys(bodyKinds).find((kind) => bodyKinds[kind](type, schema)),
    type: type.includes('*') ? 'application/json' : type,
    schema,
  }));
  return ['json', 'merge', 'patch', 'form', 'multipart'].flatMap(
    (kind) => all.find((one) => one.kind === kind) ?? [],
  );
}

/** The `content-type` and the text of a body. */
export function encodeBody({ kind, type }, value) {
  if (kind !== 'form' && kind !== 'multipart') return { type, text: JSON.stringify(value) };
  const pairs = Object.entries(value ?? {})
    .filter(([, member]) => member !== null && member !== undefined)
    .flatMap(([name, member]) => [member].flat().map((one) => [name, textOf(one)]));
  if (kind === 'form') return { type, text: String(new URLSearchParams(pairs)) };
  const parts = pairs.map(
    ([name, text]) =>
      `--${boundary}\r\nContent-Disposition: form-data; name=${JSON.stringify(name)}\r\n\r\n${text}\r\n`,
  );
  return { type: `multipart/form-data; boundary=${boundary}`, text: `${parts.join('')}--${boundary}--\r\n` };
}

/** A query string, with each list and object in the style of its parameter. */
export function encodeQuery({ parameters }, query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => {
    const declared = parameters.find((one) => one.in === 'query' && one.name === name) ?? {};
    const { style = 'form', collectionFormat, type, content } = declared;
    const { explode = type ? collectionFormat === 'multi' : style === 'form' } = declared;
    if (content || typeof value !== 'object' || value === null) return [[name, textOf(value)]];
    if (!Array.isArray(value)) {
      const nameOf = (member) => (style === 'deepObject' ? `${name}[${member}]` : member);
      return Object.entries(value).map(([member, one]) => [nameOf(member), textOf(one)]);
    }
    if (explode) return value.map((one) => [name, textOf(one)]);
    return [[name, value.map(textOf).join(separators[collectionFormat ?? style] ?? ',')]];
  });
  return pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : '';
}

export function textOf(value) {
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** Calls one service as its admin. Only a path is ever taken from a document or a reply, never a host. */
export class Wire {
  #agent = new Agent({ keepAlive: true });

  constructor({ url, admin }) {
    this.port = new URL(url).port;
    this.token = admin.token;
  }

  /** The reply has its `status`, `headers` and `text`, its JSON as `body`, and the exchange as `story`. */
  send(method, path, { headers: given = {}, body } = {}) {
    const headers = { ...given, authorization: `Bearer ${this.token}` };
    if (body)
      Object.assign(headers, { 'content-type': body.type, 'content-length': Buffer.byteLength(body.text) });
    const call = `${method} ${path.slice(0, 500)}${body ? ` (${body.type}) ${body.text.slice(0, 3000)}` : ''}`;
    const options = { host: '127.0.0.1', port: this.port, agent: this.#agent, method, path, headers };

    return new Promise((resolve, reject) => {
      const fail = (cause) => reject(new Error(`No reply to ${call}: ${cause.message}`, { cause }));
      const request = httpRequest({ ...options, timeout: 60_000 }, (reply) => {
        const chunks = [];
        reply.on('data', (chunk) => chunks.push(chunk)).on('error', fail);
        reply.on('end', () => {
          const { statusCode: status } = reply;
          const text = Buffer.concat(chunks).toString();
          const story = `${call}\n  gave ${status} ${text.slice(0, 3000)}`;
          resolve({ status, headers: reply.headers, text, body: jsonIn(text), story });
        });
      });
      request.on('timeout', () => request.destroy(new Error('timed out'))).on('error', fail);
      request.end(body?.text);
    });
  }

  close() {
    this.#agent.destroy();
  }
}

function jsonIn(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
