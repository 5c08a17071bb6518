import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { notesDocument } from '../support/notes.js';
import { atOnce, refusedFor, statusCounts } from '../support/replies.js';
import { eventually } from '../support/servers.js';
import { startService } from '../support/service.js';

const settings = {
  default_grants: { posts: 5, exports: 3 },
  metrics: {
    posts: { style: 'grant', period: 'indefinite', notify: 60 },
    exports: { style: 'grant', scope: 'sitewide', period: 'indefinite' },
    searches: { style: 'counter', scope: 'sitewide' },
    backlog: { style: 'gauge', scope: 'instance' },
  },
  rate_limits: [
    { name: 'slow', path: '/notes/77', rate: '2/1h' },
    { path: '/notes/88', exempt: true },
  ],
  ratelimit_interval: 3600,
  metrics_token: 'scrape-me',
};

class NoteController extends BasicCRUD {
  async create(call, values) {
    await this.service.metrics.spend('posts', { call });
    if (values.title === 'fail') throw new Problem('conflict', 'Refused after it was counted.');
    return super.create(call, values);
  }
}

let api, metrics;
before(async () => {
  api = await startService({ document: notesDocument, settings, controllers: { note: NoteController } });
  ({ metrics } = api.service);
});
after(() => api.close());

const grantPath = (user, name) => `/api/v1/grant/${user.uid}:${name}`;
const override = (user, name, body) => expectStatus(200, api.admin.put(grantPath(user, name), body));
const post = (user, title = 'A') => user.post('/notes', { title });
const scrape = async () =>
  (await api.anonymous.get('/metrics', { headers: { authorization: 'Bearer scrape-me' } })).text;

describe('a grant', () => {
  it('shows its default, which an admin overrides in decimal, octal or hex', async () => {
    const user = await api.as();
    const { id, value } = await expectStatus(200, user.get(grantPath(user, 'posts')));
    assert.deepEqual([id, value], [`${user.uid}:posts`, '5']);
    for (const [written, meant] of [
      ['12', 12],
      ['0o17', 15],
      ['017', 15],
      ['0x1f', 31],
    ]) {
      await override(user, 'posts', { value: written });
      assert.equal(await api.service.grants.get(user.uid, 'posts'), meant);
    }
    for (const bad of ['many', '-1', '1.5', ''])
      await refusedFor('value', api.admin.put(grantPath(user, 'posts'), { value: bad }));
    await expectStatus(204, api.admin.delete(grantPath(user, 'posts')));
    assert.equal(await api.service.grants.get(user.uid, 'posts'), 5);
  });

  it('is read by its holder alone, who cannot raise it', async () => {
    const [user, other] = [await api.as(), await api.as()];
    await expectStatus(403, user.put(grantPath(user, 'posts'), { value: '99' }));
    await expectStatus(403, user.post('/api/v1/grant', { name: 'posts', value: '99' }));
    await expectStatus(404, other.get(grantPath(user, 'posts')));
    const { items } = await expectStatus(200, user.get('/api/v1/grant'));
    assert.deepEqual([...new Set(items.map(({ uid }) => uid))], [user.uid]);
  });

  it('holds from the next request, and gives way to the default when it expires', async () => {
    const user = await api.as();
    await expectStatus(201, post(user));
    await override(user, 'posts', { value: '1', expires: '2100-01-01T00:00:00Z' });
    assert.equal((await expectStatus(403, post(user))).allowed, 1);
    await override(user, 'posts', { expires: new Date(Date.now() + 300).toISOString() });
    await eventually(async () => (await post(user)).status === 201);
  });

  it('named after a resource caps how many one user owns', async () => {
    const user = await api.as();
    await expectStatus(201, api.admin.post('/api/v1/grant', { uid: user.uid, name: 'note', value: '1' }));
    const { id } = await expectStatus(201, post(user));
    assert.equal((await expectStatus(403, post(user))).allowed, 1);
    await expectStatus(204, user.delete(`/notes/${id}`));
    await expectStatus(201, post(user));
  });
});

describe('a grant metric', () => {
  it('admits exactly its grant, gives back what a failed write took, and warns once', async () => {
    const user = await api.as();
    assert.deepEqual(statusCounts(await atOnce(2, () => post(user, 'fail'))), { 409: 2 });
    await eventually(async () => (await metrics.check('posts', { uid: user.uid })) === 5);
    assert.deepEqual(statusCounts(await atOnce(20, () => post(user))), { 201: 5, 403: 15 });

    const folder = join(api.service.settings.data_dir, 'mail');
    const warnings = () =>
      readdirSync(folder).filter((name) => readFileSync(join(folder, name), 'utf8').includes(user.username));
    await eventually(() => warnings().length > 0);
    assert.equal(warnings().length, 1);
  });

  it('shows in the metric resource to its user and to an admin', async () => {
    const [user, other] = [await api.as(), await api.as()];
    await expectStatus(201, post(user));
    const { items } = await expectStatus(200, user.get('/api/v1/metric'));
    assert.deepEqual(
      items.map(({ name, value, allowed }) => [name, value, allowed]),
      [['posts', 4, 5]],
    );
    await expectStatus(404, other.get(`/api/v1/metric/${items[0].id}`));
    assert.equal((await expectStatus(200, api.admin.get(`/api/v1/metric/${items[0].id}`))).value, 4);
  });

  it('can be shared by everyone, and takes all of a value or none', async () => {
    const stored = [];
    for (const value of [2, 2, 1, 1]) stored.push(await metrics.store('exports', { value }));
    assert.deepEqual(stored, [true, false, true, false]);
  });
});

describe('counters and gauges', () => {
  it('are one series whatever the order of the labels, and any label text stays text', async () => {
    const text = 'a"b\\c\nd';
    await metrics.store('searches', { labels: { kind: text, lang: 'en' } });
    await metrics.store('searches', { labels: { lang: 'en', kind: text }, value: 2.5 });
    await metrics.store('backlog', { value: 7 });
    await metrics.store('backlog', { value: -3 });
    assert.equal((await metrics.find({ name: 'searches' })).length, 1);
    const lines = (await scrape()).split('\n');
    assert.ok(lines.includes(String.raw`searches_total{kind="a\"b\\c\nd",lang="en"} 3.5`));
    assert.ok(lines.includes('backlog -3'));
  });

  it('name what is wrong with a call', async () => {
    await assert.rejects(metrics.store('serches'), /'serches' is not declared.*searches/);
    for (const value of ['1', NaN, null])
      await assert.rejects(metrics.store('searches', { value }), /searches must be a number/);
    await assert.rejects(metrics.store('searches', { value: -1 }), /below zero/);
    await assert.rejects(metrics.store('posts'), /needs a call or a uid/);
    await assert.rejects(metrics.store('searches', { labels: { 'a b': 'c' } }), /'a b'/);
  });
});

it('/metrics needs its token, and has no series that a user or a caller makes', async () => {
  await expectStatus(401, api.anonymous.get('/metrics'));
  await expectStatus(404, api.anonymous.get('/made-up-path'));
  const text = await scrape();
  assert.doesNotMatch(text, /made-up-path|\bu-|^posts/m);
  for (const start of [
    'api_errors_total{code="404"}',
    'api_request_duration_seconds_bucket',
    'process_cpu_seconds_total',
  ]) {
    assert.ok(text.includes(`\n${start}`), start);
  }
});

it('the busiest callers are ranked, and the distinct ones counted', async () => {
  const before = await metrics.distinctCallers();
  const user = await api.as();
  await atOnce(60, () => user.get('/notes'));
  assert.deepEqual(await metrics.topCallers(1), [{ uid: user.uid, calls: 60 }]);
  assert.equal(await metrics.distinctCallers(), before + 1);
});

describe('the rate limit', () => {
  it("follows each user's grant, until it is reset", async () => {
    const [user, other] = [await api.as(), await api.as()];
    await override(user, 'ratelimit', { value: '3' });
    const replies = await atOnce(5, () => user.get('/notes'));
    assert.deepEqual(statusCounts(replies), { 200: 3, 429: 2 });
    const { headers } = replies.find(({ status }) => status === 429);
    assert.deepEqual([headers.get('x-ratelimit-limit'), headers.get('x-ratelimit-remaining')], ['3', '0']);
    assert.ok(Number(headers.get('retry-after')) > 0);

    await expectStatus(200, other.get('/notes'));
    await expectStatus(404, user.get('/notes/88'));
    await api.service.rateLimit.reset(user.uid);
    assert.equal((await api.service.rateLimit.call(user.uid, 2)).remaining, 1);
    assert.deepEqual(statusCounts(await atOnce(2, () => user.get('/notes'))), { 200: 1, 429: 1 });
  });

  it('follows a changed grant from the very next request, and counts that once', async () => {
    const user = await api.as();
    const next = async () => {
      const { status, headers } = await user.get('/notes');
      return [status, ...['limit', 'remaining'].map((name) => Number(headers.get(`x-ratelimit-${name}`)))];
    };
    await next();
    for (const [value, expected] of [
      ['3', [200, 3, 1]],
      ['2', [429, 2, 0]],
      ['9', [200, 9, 6]],
    ]) {
      await override(user, 'ratelimit', { value });
      assert.deepEqual(await next(), expected);
    }
  });

  it('counts anonymous callers by an address that they cannot forge', async () => {
    const replies = await atOnce(4, (n) =>
      api.anonymous.get('/notes/77', { headers: { 'x-forwarded-for': `192.0.2.${n}` } }),
    );
    assert.deepEqual(statusCounts(replies), { 401: 2, 429: 2 });
  });
});
