import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { request } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { after, before, describe, it } from 'node:test';
import { Controller, Problem, Reply } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { crudPaths, json, text } from './shop.js';

const bytes = { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } };
const streamed = { 200: { description: 'Text', content: { 'text/plain': { schema: text } } } };
const download = { operationId: 'download', responses: streamed };
const upload = (operationId, responses = { 200: json({ type: 'object' }) }) => ({
  post: { operationId, 'x-crud-stream': true, requestBody: { required: true, content: bytes }, responses },
});

const documentWith = (paths) => ({
  openapi: '3.1.0',
  info: { title: 'Streams', version: '1' },
  paths: { ...crudPaths('/notes', 'id', 'Note'), ...paths },
  components: {
    schemas: {
      Note: { type: 'object', properties: { id: { type: 'integer', readOnly: true }, name: text } },
    },
  },
});

/** What the next download answers with, and who hears of the first chunk of an upload. */
let source;
let onChunk = () => {};

class StreamController extends Controller {
  download(call) {
    return source(call);
  }

  async digest(call) {
    await this.service.controller('note').create(call, { name: 'upload' });
    const hash = createHash('sha256');
    call.body.on('data', (chunk) => onChunk(hash.update(chunk)));
    // It listens for no error, as a careless handler would not.
    await new Promise((resolve) => call.body.on('end', resolve));
    return { sha256: hash.digest('hex') };
  }

  async convert(call) {
    await call.body.toArray().catch(() => {});
    return source(call);
  }

  echo(call) {
    return call.body;
  }
}

describe('streams', () => {
  let api, user;
  const streamBytesMax = 3_000_000;
  before(async () => {
    api = await startService({
      document: documentWith({
        '/stream/download': {
          get: download,
          post: { ...download, operationId: 'again', 'x-crud-handler': 'download' },
        },
        '/stream/digest': upload('digest'),
        '/stream/echo': upload('echo', streamed),
        '/stream/convert': upload('convert', streamed),
      }),
      controllers: { stream: StreamController },
      settings: { stream_bytes_max: streamBytesMax, request_timeout: 3, log_level: 'silent' },
    });
    user = await api.as();
  });
  after(() => api?.close());

  const binary = { 'content-type': 'application/octet-stream' };
  function open(method, path, headers = { authorization: `Bearer ${user.token}` }) {
    const sent = request(api.url + path, { method, headers: { ...binary, ...headers }, agent: false });
    return sent.on('error', () => {});
  }
  const replyTo = async (sent) => (await once(sent, 'response'))[0];
  const closing = (stream) => finished(stream).catch(() => {});
  const notes = async () => (await expectStatus(200, user.get('/notes'))).length;

  it('sends each chunk as it comes, under the declared type', async () => {
    const stream = new PassThrough();
    source = () => stream;
    stream.write('first');
    const reply = await replyTo(open('GET', '/stream/download').end());
    assert.equal(reply.headers['content-type'], 'text/plain');
    assert.equal(String(await once(reply, 'data')), 'first');
    stream.end('second');
    assert.equal(String(await reply.toArray()), 'second');
  });

  it('takes a web stream, an empty one, and one inside a Reply', async () => {
    source = () => new Blob(['web']).stream();
    assert.equal((await user.get('/stream/download')).text, 'web');
    source = () => Readable.from([]);
    assert.equal((await user.get('/stream/download')).text, '');
    source = () => new Reply(206, Readable.from(['a,', 'b']), { 'Content-Type': 'text/csv' });
    const { status, headers, text } = await user.get('/stream/download');
    assert.deepEqual([status, headers.get('content-type'), text], [206, 'text/csv', 'a,b']);
  });

  it('answers with a problem if the stream fails at once, and cuts the reply if it fails later', async () => {
    source = () => createReadStream('no-such-file');
    assert.doesNotMatch((await expectStatus(500, user.get('/stream/download'))).detail, /no-such-file/);

    for (const fail of [
      (stream) => stream.destroy(new Error('broken')),
      (stream) => stream.write({ no: 'bytes' }),
    ]) {
      const stream = new PassThrough({ objectMode: true });
      source = () => stream;
      stream.write('first');
      const reply = await replyTo(open('GET', '/stream/download').end());
      fail(stream);
      await assert.rejects(reply.toArray(), { code: 'ECONNRESET' });
    }
  });

  it('destroys the stream for a HEAD, and for a client that goes before or after the first chunk', async () => {
    for (const [method, first] of [['HEAD', 'first'], ['GET', 'first'], ['GET']]) {
      const stream = new PassThrough();
      const asked = new Promise((resolve) => (source = () => (resolve(), stream)));
      if (first) stream.write(first);
      const sent = open(method, '/stream/download').end();
      await (first ? replyTo(sent) : asked);
      if (method === 'GET') sent.destroy();
      await closing(stream);
      assert.equal(stream.destroyed, true);
    }
  });

  it('destroys the stream if an effect fails after the commit', async () => {
    const stream = new PassThrough();
    source = ({ db }) => {
      db.afterCommit(() => Promise.reject(new Problem('unavailable', 'A store is down.')));
      return stream;
    };
    await expectStatus(503, user.get('/stream/download'));
    assert.equal(stream.destroyed, true);
  });

  it('destroys a stream that the handler returns after its request has failed', async () => {
    const stream = new PassThrough();
    source = () => stream;
    const sent = open('POST', '/stream/convert');
    sent.write(Buffer.alloc(streamBytesMax + 1));
    assert.equal((await replyTo(sent)).statusCode, 413);
    assert.equal(stream.destroyed, true);
  });

  it('answers 500 for a header that HTTP cannot carry, and destroys the stream', async () => {
    const headers = { 'content-disposition': 'attachment; filename="报告.txt"' };
    const stream = new PassThrough();
    stream.write('first');
    for (const body of [stream, 'text']) {
      source = () => new Reply(200, body, headers);
      await expectStatus(500, user.get('/stream/download'));
    }
    assert.equal(stream.destroyed, true);
    source = () => Promise.reject(new Problem('conflict', 'It is in use.', { headers }));
    await expectStatus(500, user.get('/stream/download'));
  });

  it('drops a client that reads nothing without buffering for it, and keeps one whose source is quiet', async () => {
    const quiet = new PassThrough();
    source = () => quiet;
    quiet.write('first');
    const waiting = await replyTo(open('GET', '/stream/download').end());

    let made = 0;
    const chunk = Buffer.alloc(65_536);
    const endless = new Readable({ read: () => ((made += chunk.length), endless.push(chunk)) });
    source = () => endless;
    (await replyTo(open('GET', '/stream/download').end())).on('error', () => {});
    await closing(endless);
    assert.ok(made < 64_000_000, `${made} bytes were made`);

    quiet.end('second');
    assert.equal((await waiting.toArray()).join(''), 'firstsecond');
  });

  it('runs a request with an Idempotency-Key once, and says that its stream is not kept', async () => {
    let runs = 0;
    source = () => Readable.from([String(++runs)]);
    const post = () => user.post('/stream/download', undefined, { headers: { 'idempotency-key': 'k' } });
    assert.equal((await post()).text, '1');
    assert.match((await expectStatus(409, post())).detail, /stream/);
    assert.equal(runs, 1);
  });

  it('hands the handler a body while it arrives, past body_bytes_max', async () => {
    const body = randomBytes(2_000_000);
    const sent = open('POST', '/stream/digest');
    await new Promise((resolve) => ((onChunk = resolve), sent.write(body.subarray(0, 10))));
    const reply = await replyTo(sent.end(body.subarray(10)));
    const sha256 = createHash('sha256').update(body).digest('hex');
    assert.deepEqual(JSON.parse(await reply.toArray()), { sha256 });
    assert.equal((await user.post('/stream/echo', 'both ways', { headers: binary })).text, 'both ways');
  });

  it('refuses a stranger without waiting for the body', async () => {
    const sent = open('POST', '/stream/digest', { connection: 'keep-alive' });
    sent.write('only a start');
    const { statusCode, headers } = await replyTo(sent);
    assert.deepEqual([statusCode, headers.connection], [401, 'close']);
  });

  it('refuses a body that is absent, of another type or too large, and an Idempotency-Key', async () => {
    const stored = await notes();
    await expectStatus(400, user.post('/stream/digest'));
    await expectStatus(415, user.post('/stream/digest', {}));
    await expectStatus(
      400,
      user.post('/stream/digest', 'x', { headers: { ...binary, 'idempotency-key': 'u' } }),
    );
    for (const declared of [true, false]) {
      const sent = open('POST', '/stream/digest');
      if (declared) sent.setHeader('content-length', streamBytesMax + 1);
      sent.write(Buffer.alloc(declared ? 1 : streamBytesMax + 1));
      const reply = await replyTo(sent);
      assert.equal(reply.statusCode, 413);
      assert.match(String(await reply.toArray()), /stream_bytes_max/);
    }
    assert.equal(await notes(), stored);
  });

  it('undoes the work of a request whose body breaks off', async (t) => {
    const stored = await notes();
    const answered = new Promise((resolve) => t.mock.method(api.service.metrics, 'observeRequest', resolve));
    const sent = open('POST', '/stream/digest');
    await new Promise((resolve) => ((onChunk = resolve), sent.write('only a start')));
    sent.destroy();
    assert.equal((await answered).status, 400);
    assert.equal(await notes(), stored);
  });

  it('stops the start where x-crud-stream can do nothing', async () => {
    const document = documentWith({ '/stream/download': { get: { ...download, 'x-crud-stream': true } } });
    await assert.rejects(startService({ document }), /x-crud-stream.*openapi\.yaml:\d+/s);
  });
});
