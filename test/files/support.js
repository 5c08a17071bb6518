import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { crc32, deflateSync } from 'node:zlib';
import { openStore } from '../../dist/features/files/stores/open-store.js';
import { expectStatus } from '../support/expect-status.js';

export const base = '/api/v1';
export const files = `${base}/file`;

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Bytes of no known type, which differ by `seed`. */
export const noise = (size, seed = '') =>
  createHash('shake256', { outputLength: size }).update(seed).digest().fill(0, 0, Math.min(size, 16));

export function formOf(bytes, name = 'data.bin', fields = {}, part = 'file') {
  const form = new FormData();
  for (const [field, value] of Object.entries(fields)) form.append(field, value);
  form.append(part, new Blob([bytes], { type: 'image/gif' }), name);
  return form;
}

export const upload = (user, ...form) => expectStatus(201, user.post(files, formOf(...form)));

/** The reply to a GET, with its `bytes`. */
export async function fetchBytes({ url }, user, path, { headers, method } = {}) {
  const credentials = user?.token ? { authorization: `Bearer ${user.token}` } : {};
  const reply = await fetch(new URL(path, url), { method, headers: { ...credentials, ...headers } });
  const bytes = Buffer.from(await reply.arrayBuffer());
  return { status: reply.status, headers: reply.headers, bytes, text: bytes.toString('utf8', 0, 500) };
}

export const formStart = '--b\r\nContent-Disposition: form-data; name="file"; filename="slow.bin"\r\n\r\n';
export const formEnd = '\r\n--b--\r\n';

/** A chunked upload that the test writes piece by piece. `reply` is `undefined` if the connection ends without one. */
export function beginUpload({ url }, { token }, headers = {}) {
  const sent = request(url + files, {
    method: 'POST',
    headers: {
      authorization: `Bearer ${token}`,
      'content-type': 'multipart/form-data; boundary=b',
      ...headers,
    },
  });
  const reply = once(sent, 'response').then(
    async ([response]) => {
      const body = await text(response);
      return { status: response.statusCode, text: body, body: JSON.parse(body) };
    },
    () => undefined,
  );
  sent.on('error', () => {}).write(formStart);
  return { sent, reply, finish: () => (sent.end(formEnd), reply) };
}

export const storeOf = ({ service }) =>
  openStore(service.database, service.config, service.settings.file_store_url);

export async function keysIn(store) {
  const keys = [];
  for await (const { key } of store.list()) keys.push(key);
  return keys.sort();
}

/** A black PNG whose header may claim more pixels than its data has. */
export function png(width, height, rows = height) {
  const chunk = (type, data) => {
    const framed = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
    framed.writeUInt32BE(data.length);
    framed.writeUInt32BE(crc32(framed.subarray(4, -4)), framed.length - 4);
    return framed;
  };
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 0, 0, 0, 0]);
  header.writeUInt32BE(width);
  header.writeUInt32BE(height, 4);
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', header),
    chunk('IDAT', deflateSync(Buffer.alloc((width + 1) * rows))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}
