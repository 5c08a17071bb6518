import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { after, before, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { sweep } from '../../../dist/features/files/sweep.js';
import { describeStore } from '../../files/store-suite.js';
import {
  base,
  fetchBytes,
  files,
  formOf,
  keysIn,
  noise,
  png,
  sha256,
  storeOf,
  upload,
} from '../../files/support.js';
import { serve } from '../../styles/documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { startS3 } from '../../support/s3.js';

const s3 = await startS3();
after(() => s3.close());

const serveOn = (file_store_url, settings, env) =>
  serve(
    {},
    {},
    { settings: { file_store_url, log_level: 'fatal', ...settings }, env: { ...s3.env, ...env } },
  );
const contentOf = (api, { id }) => fetchBytes(api, api.ann, `${files}/${id}/content`);

describe('SeaweedFS', () => {
  describeStore(() => ({ settings: { file_store_url: s3.urlOf('team a+b/&é') }, env: s3.env }));
});

describe('a direct upload', () => {
  let api, ann, store;
  before(async () => {
    ({ ann } = api = await serveOn(s3.urlOf('direct'), {
      file_bytes_max: 500_000,
      default_grants: { storage_bytes: 900_000 },
    }));
    store = await storeOf(api);
  });
  after(() => api.close());

  const begin = (user, body, status = 201) =>
    expectStatus(status, user.post(`${files}/uploads`, { name: 'direct', ...body }));
  const put = async ({ url }, body) => (await fetch(url, { method: 'PUT', body })).status;
  const complete = (user, { id }) => user.post(`${files}/uploads/${id}/complete`);

  it('becomes a file once its bytes are verified, and the client cannot change those', async () => {
    const bytes = png(300, 200);
    const begun = await begin(ann, { size: bytes.length, sha256: sha256(bytes), privacy: 'public' });
    assert.ok(begun.url.startsWith(s3.endpoint));
    assert.match((await expectStatus(409, complete(ann, begun))).detail, /no bytes/);
    assert.equal(await put(begun, bytes), 200);
    assert.equal((await expectStatus(200, ann.get(files))).count, 0);
    await expectStatus(404, complete(api.bob, begun));

    const [file, again] = await Promise.all([1, 2].map(() => expectStatus(201, complete(ann, begun))));
    const { id, name, mime_type, width, privacy } = file;
    assert.deepEqual([again.id, name, mime_type, width, privacy], [id, 'direct', 'image/png', 300, 'public']);
    assert.deepEqual(await keysIn(store), [`${id.slice(0, 2)}/${id}`]);

    assert.equal(await put(begun, noise(bytes.length)), 200);
    assert.equal(
      await put({ url: begun.url.replace(/incoming\/[\w-]+/, `${id.slice(0, 2)}/${id}`) }, bytes),
      403,
    );
    assert.equal((await expectStatus(201, complete(ann, begun))).id, id);
    assert.equal(sha256((await contentOf(api, file)).bytes), sha256(bytes));
  });

  it('takes only the size and the hash that were announced', async () => {
    const begun = await begin(ann, { size: 1000, sha256: sha256(noise(1000)) });
    assert.equal(await put(begun, noise(1001)), 403);
    assert.equal(await put(begun, noise(1000, 'other')), 200);
    const keys = await keysIn(store);
    assert.equal((await expectStatus(400, complete(ann, begun))).errors[0].field, 'sha256');
    // As a store would let it be that does not check the signed length.
    await s3.fetch(new URL(begun.url).pathname.replace('/bucket/', ''), { method: 'PUT', body: noise(1001) });
    assert.equal((await expectStatus(400, complete(ann, begun))).errors[0].field, 'size');
    assert.deepEqual(await keysIn(store), keys);
  });

  it('may be empty', async () => {
    const begun = await begin(ann, { size: 0 });
    assert.equal(await put(begun, ''), 200);
    assert.equal((await expectStatus(201, complete(ann, begun))).sha256, sha256(''));
  });

  it('holds its part of the grant until it is completed or expires', async () => {
    const user = await api.as('user');
    await begin(user, { size: 500_001 }, 413);
    await begin(user, { size: 1, list_id: 'none' }, 400);
    const replies = await Promise.all(
      [1, 2, 3, 4].map(() => user.post(`${files}/uploads`, { name: 'n', size: 450_000 })),
    );
    assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 201, 403, 403]);
    await expectStatus(403, user.post(files, formOf('x')));
    const [first, second] = replies.flatMap(({ status, body }) => (status === 201 ? body : []));
    await put(first, noise(450_000));
    await expectStatus(201, complete(user, first));
    await api.service.database.query('UPDATE crudwright_direct_upload SET expires = now() WHERE id = $1', [
      second.id,
    ]);
    await expectStatus(404, complete(user, second));
    await upload(user, noise(450_000));
  });
});

describe('a bucket', () => {
  it('is swept over many pages, and never outside the part of this database', async (t) => {
    const [api, neighbour] = [await serveOn(s3.urlOf('shared')), await serveOn(s3.urlOf('shared'))];
    t.after(() => api.close().finally(neighbour.close));
    const [own, theirs] = [await upload(api.ann, 'own'), await upload(neighbour.ann, 'theirs')];
    const [{ name }] = await api.service.database.query('SELECT name FROM crudwright_file_folder');
    const strangers = ['other', 'shared/other', `shared/${name}x/other`];
    for (const key of [...strangers, ...Array.from({ length: 1010 }, (_, n) => `shared/${name}/zz/${n}`)])
      assert.ok((await s3.fetch(key, { method: 'PUT', body: 'x' })).ok);

    const [store, tomorrow] = [await storeOf(api), Date.now() + 90_000_000];
    t.mock.method(Date, 'now', () => tomorrow, { times: 1 });
    assert.equal(await sweep(api.service.database, store), 1010);
    assert.deepEqual(
      [(await contentOf(api, own)).text, (await contentOf(neighbour, theirs)).text],
      ['own', 'theirs'],
    );
    for (const key of strangers) assert.equal((await s3.fetch(key)).status, 200);
  });

  it('that refuses our credentials gives 503', async (t) => {
    const api = await serveOn(s3.urlOf('refused'), {}, { AWS_SECRET_ACCESS_KEY: 'wrong' });
    t.after(() => api.close());
    await expectStatus(503, api.ann.post(files, formOf('x')));
    assert.equal((await api.ann.get(files)).body.count, 0);
  });

  it('that fails for a moment is asked again, and a slow client is no silence of the bucket', async (t) => {
    let failures = [];
    const proxy = createServer((from, to) => {
      const failure = from.url.includes('list-type') ? undefined : failures.shift();
      if (failure === 'mute') return to.writeHead(200, { 'content-length': 40_000_000 }).flushHeaders();
      if (failure)
        return failure === 'reset' ? from.socket.destroy() : to.writeHead(503).end('<Code>SlowDown</Code>');
      const { method, headers } = from;
      from.pipe(
        request(s3.endpoint + from.url, { method, headers }, (reply) =>
          reply.pipe(to.writeHead(reply.statusCode, reply.headers)),
        ),
      );
    }).listen(0, '127.0.0.1');
    await once(proxy, 'listening');
    const api = await serveOn(`s3://bucket/flaky?endpoint=http://127.0.0.1:${proxy.address().port}`, {
      file_store_timeout: 2,
    });
    t.after(() => api.close().finally(() => proxy.close().closeAllConnections()));

    failures = ['busy', 'reset'];
    const file = await upload(api.ann, noise(40_000_000));
    failures = ['reset'];
    const reply = await fetch(`${api.url}${files}/${file.id}/content`, {
      headers: { authorization: `Bearer ${api.ann.token}` },
    });
    await sleep(3000);
    assert.equal(sha256(Buffer.from(await reply.arrayBuffer())), file.sha256);
    for (failures of [['busy', 'busy', 'busy'], ['mute']]) await expectStatus(503, contentOf(api, file));
  });

  it('that is away gives 503, and all else goes on', async (t) => {
    const api = await serveOn(s3.urlOf('away'), { file_store_timeout: 1 });
    t.after(() => api.close());
    const [file, ...doomed] = await Promise.all([1, 2, 3].map(() => upload(api.ann, png(200, 200))));
    for (const goAway of [s3.freeze, s3.stop]) {
      await goAway();
      const refused = await api.ann.post(files, formOf(noise(100_000)));
      assert.deepEqual([refused.status, refused.headers.get('retry-after')], [503, '5']);
      await expectStatus(503, contentOf(api, file));
      await expectStatus(503, api.ann.get(`${files}/${file.id}/content?width=120`));
      await expectStatus(204, api.ann.delete(`${files}/${doomed.pop().id}?force=true`));
      await expectStatus(200, api.anonymous.get(`${base}/health`));
      s3.thaw();
    }
    assert.equal((await api.ann.get(files)).body.count, 1);
  });
});
