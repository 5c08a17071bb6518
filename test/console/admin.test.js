import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { RequestHistory } from '../../dist/features/admin/request-history.js';
import { crud, flag, named, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';

const base = '/api/v1';
const rbac = `
policies:
  post:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
    - { principal: user, resource: '{resource}:*', actions: rl, where: { published: true }, hidden: [notes] }
  remark:
    - { principal: user, resource: '{resource}:*', actions: crl }`;
let api;

before(async () => {
  const operations = {
    ...crud('/posts', ref('Post'), { key: 'postId' }),
    ...crud('/posts/{postId}/remarks', ref('Remark')),
    'POST /posts/{postId}/boost': { operationId: 'boost' },
  };
  const settings = { default_grants: { posts: 5 } };
  api = await serve(
    operations,
    { Post: named({ published: flag, notes: text }), Remark: named() },
    { rbac, settings },
  );
});
after(() => api.close());

it('serves admins alone', async () => {
  const reader = await api.admin.apiKey({ scopes: ['post:write'] });
  for (const [status, client] of [
    [401, api.anonymous],
    [403, api.ann],
    [403, reader],
  ]) {
    for (const path of ['model', 'explain?resource=post&key=1', 'instances', 'metrics', 'jobs'])
      await expectStatus(status, client.get(`${base}/admin/${path}`), path);
    await expectStatus(status, client.post(`${base}/admin/jobs/x/retry`));
    await expectStatus(status, client.delete(`${base}/admin/lockout/${api.ann.uid}`));
  }
  await expectStatus(404, api.admin.post(`${base}/admin/jobs/x/retry`));
  await expectStatus(404, api.admin.delete(`${base}/admin/lockout/u-nobody`));
});

it('explains access as requests get it', async () => {
  const { ann, bob, admin } = api;
  const explain = (resource, { id }, user) =>
    expectStatus(
      200,
      admin.get(`${base}/admin/explain?resource=${resource}&key=${id}${user ? `&uid=${user.uid}` : ''}`),
    );
  const posts = [
    await expectStatus(200, ann.post('/posts', { published: true })),
    await expectStatus(200, ann.post('/posts', {})),
  ];
  for (const post of posts)
    for (const user of [ann, bob, admin, undefined]) {
      const [read] = (await explain('post', post, user)).actions;
      assert.equal(read.allowed, (await (user ?? api.anonymous).get(`/posts/${post.id}`)).status === 200);
    }

  const { actions, hidden, roles } = await explain('post', posts[0], bob);
  assert.deepEqual(
    [roles, hidden, actions.map(({ allowed }) => allowed)],
    [['user'], ['notes'], [true, true, false, false]],
  );
  assert.deepEqual(
    actions[0].rules.map(({ file, line, holds }) => [file, line, holds]),
    [
      ['rbac.yaml', 4, false],
      ['rbac.yaml', 5, true],
    ],
  );
  assert.deepEqual((await explain('post', posts[0], ann)).hidden, []);

  const remark = await expectStatus(200, ann.post(`/posts/${posts[1].id}/remarks`, {}));
  const [{ allowed, refusal }] = (await explain('remark', remark, bob)).actions;
  assert.deepEqual([allowed, refusal], [false, 'They cannot read its parent.']);
  await expectStatus(404, admin.get(`${base}/admin/explain?resource=post&key=none`));
  await expectStatus(400, admin.get(`${base}/admin/explain?resource=post&key=1&uid=u-nobody`));
});

it('says which operations wait for a handler, and which instance answers', async () => {
  const { operations } = await expectStatus(200, api.admin.get(`${base}/admin/model`));
  assert.deepEqual(
    operations
      .filter(({ servedBy }) => servedBy !== 'engine')
      .map(({ handler, servedBy }) => [handler, servedBy]),
    [['post.boost', 'missing']],
  );
  const { items } = await expectStatus(200, api.admin.get(`${base}/admin/instances`));
  assert.deepEqual(
    items.map(({ url, current }) => [url, current]),
    [[api.url, true]],
  );
});

it('counts requests and refusals', async () => {
  const totals = async () => {
    const { samples } = await expectStatus(200, api.admin.get(`${base}/admin/metrics`));
    return ['requests', 'refused', 'failed'].map((name) =>
      samples.reduce((sum, sample) => sum + sample[name], 0),
    );
  };
  const { id } = await expectStatus(200, api.ann.post('/posts', {}));
  const earlier = await totals();
  await expectStatus(404, api.ann.get('/posts/999'));
  await expectStatus(501, api.ann.post(`/posts/${id}/boost`));
  assert.deepEqual(
    (await totals()).map((count, at) => count - earlier[at]),
    [3, 1, 1],
  );
});

it('estimates latency inside the bucket that holds it', async () => {
  const counts = [
    [0, 0, 0],
    [20, 80, 100],
  ];
  const totals = async () => ({
    refused: 0,
    failed: 0,
    buckets: counts.shift().map((requests, at) => ({ seconds: [0.01, 0.02, Infinity][at], requests })),
  });
  const history = new RequestHistory(totals);
  await history.start();
  history.close();
  const [{ requests, p50, p95 }] = await history.samples();
  assert.deepEqual([requests, p50, p95], [100, 15, 20]);
});

it('shows each person their own usage', async () => {
  const user = await api.as();
  await expectStatus(200, user.post('/posts', {}));
  const form = new FormData();
  form.append('file', new Blob(['12345']), 'five.txt');
  await expectStatus(201, user.post(`${base}/file`, form));
  const { items } = await expectStatus(200, user.get(`${base}/usage`));
  const usage = Object.fromEntries(items.map(({ name, used, allowed }) => [name, [used, allowed]]));
  assert.deepEqual([usage.posts, usage.storage_bytes[0], usage.ratelimit], [[1, 5], 5, [undefined, 6000]]);
  await expectStatus(401, api.anonymous.get(`${base}/usage`));
});
