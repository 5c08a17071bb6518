// Each input would keep a plain validator busy for hours, so to be answered at all is the test. bench/ has the times.
import assert from 'node:assert/strict';

import { after, describe, it } from 'node:test';
import { asVariables, runCli, scratchFolder, serveCli } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { adminPassword, createClient, logIn } from '../support/login.js';
import { atOnce, nextLink, refusedFor, statusCounts } from '../support/replies.js';
import { eventually } from '../support/servers.js';
import { startStallingDirectory } from '../support/stalling-directory.js';
import { scratchStores } from '../support/stores.js';
import { costlyDocument, distinctRows, doublingDocument, doublings, nestedRule } from './costly-inputs.js';

const patience = { timeout: 90_000 };

/** A process of its own, so that a blocked service fails its tests and does not block them. */
async function serve(t, document, settings) {
  const stores = await scratchStores();
  const env = asVariables({
    ...stores.settings,
    admin_password: adminPassword,
    node_options: '--max-old-space-size=512',
    ...settings,
  });
  const cwd = scratchFolder({ 'openapi.yaml': document });
  const server = await serveCli(['serve', 'openapi.yaml'], { cwd, env });
  t.after(() => server.stop('SIGKILL').then(stores.drop));
  return { url: server.url, admin: await logIn(server.url) };
}

describe('a body', () => {
  async function poster(t) {
    const { admin } = await serve(t, costlyDocument);
    return (body) => admin.post('/things', body);
  }

  it('that nests a recursive union is refused or stored', patience, async (t) => {
    const post = await poster(t);
    const { errors } = await expectStatus(400, post({ rule: nestedRule(29, { op: 'xor', of: [] }) }));
    assert.match(errors[0].field, /^rule/);
    assert.deepEqual((await expectStatus(201, post({ rule: nestedRule(29) }))).rule, nestedRule(29));
    await expectStatus(201, post({ rule: { op: 'or', of: Array(1500).fill(nestedRule(28)) } }));
    await expectStatus(201, post({ events: Array(85_000).fill({ data: {} }) }));
  });

  it('of many texts is not charged for a wide union of objects beside them', patience, async (t) => {
    const post = await poster(t);
    const labels = Array(340_000).fill('');
    assert.deepEqual((await expectStatus(201, post({ labels }))).labels, labels);
  });

  it('with many items that must be distinct is refused or stored', patience, async (t) => {
    const post = await poster(t);
    const rows = distinctRows(85_000);
    assert.match((await expectStatus(400, post({ few: rows }))).detail, /more than 10 items/);
    assert.match((await expectStatus(400, post({ distinct: [{ n: 7 }, ...rows] }))).detail, /duplicate/);
    await expectStatus(201, post({ distinct: rows }));
  });

  it('with a text on which its pattern backtracks is refused or stored', patience, async (t) => {
    const post = await poster(t);
    for (const length of [60, 1_000_000]) {
      assert.match((await expectStatus(400, post({ words: `${'a'.repeat(length)}!` }))).detail, /must match/);
      await expectStatus(201, post({ words: 'a'.repeat(length) }));
    }
    assert.match((await expectStatus(400, post({ twice: `${'a'.repeat(60)}!` }))).detail, /pattern_timeout/);
    await expectStatus(201, post({ twice: 'aaaa' }));
  });
});

describe('a document whose schemas double at each of 40 levels', () => {
  for (const [keyword, double] of Object.entries(doublings)) {
    it(`by ${keyword} is read`, patience, async () => {
      const cwd = scratchFolder({ 'openapi.yaml': doublingDocument(40, double) });
      const { status, stdout, stderr } = await runCli(['inspect', 'openapi.yaml'], { cwd, timeout: 60_000 });
      assert.equal(status, 0, stderr);
      assert.match(stdout, /\/things/);
    });
  }

  it('is refused by name where the levels are too many to follow', patience, async () => {
    for (const double of [doublings.oneOf, doublings.allOf]) {
      const cwd = scratchFolder({ 'openapi.yaml': doublingDocument(3000, double) });
      const { stderr } = await runCli(['inspect', 'openapi.yaml'], { cwd, timeout: 60_000 });
      assert.match(stderr, /more than 300 levels deep[^]*openapi\.yaml:\d+/);
    }
  });

  it('is served', patience, async (t) => {
    const { admin } = await serve(t, doublingDocument(40, doublings.anyOf));
    const { id } = await expectStatus(201, admin.post('/things', { deep: { name: 'Deep' } }));
    assert.deepEqual((await expectStatus(200, admin.get(`/things/${id}`))).deep, { name: 'Deep' });
    await expectStatus(400, admin.post('/things', { deep: { name: 5 } }));
    await expectStatus(200, admin.get('/openapi.json'));
  });
});

describe('a list', async () => {
  const { admin } = await serve({ after }, costlyDocument);
  const list = (query) => admin.get('/things', { query });
  const large = 'a'.repeat(1_000_000);

  for (const [field, value] of [
    ['text', large],
    ['tree', { large }],
  ]) {
    it(`of records with a large ${field} comes in pages of bounded size, none of it lost`, async () => {
      const ids = [];
      for (const isLarge of [false, ...Array(12).fill(true), false])
        ids.push(
          (
            await expectStatus(
              201,
              admin.post('/things', { words: field, ...(isLarge && { [field]: value }) }),
            )
          ).id,
        );

      const filter = { words: field };
      const first = await list({ filter });
      const second = await admin.get(nextLink(first) ?? '/no-next-page');
      assert.deepEqual([first.body.items.length, first.body.total, nextLink(second)], [11, 14, undefined]);
      const items = [...first.body.items, ...second.body.items];
      assert.deepEqual(
        items.map(({ id }) => id),
        ids,
      );
      assert.ok(items.slice(1, -1).every((item) => JSON.stringify(item[field]) === JSON.stringify(value)));

      // Whoever steps by offset would skip what a short page leaves out.
      const { detail, allowed } = await expectStatus(400, list({ filter, limit: 13, offset: 1 }));
      assert.match(detail, /page_bytes_max/);
      assert.equal((await expectStatus(200, list({ filter, limit: allowed, offset: 1 }))).items.length, 10);
    });
  }

  it('finds by many items of a long list, and refuses many inside objects', patience, async () => {
    const numbers = [...Array(400_000).fill(0), 1];
    const { id } = await expectStatus(201, admin.post('/things', { numbers }));
    const found = async (test) =>
      (await expectStatus(200, list({ filter: { numbers: test } }))).items.map((item) => item.id);
    const ones = Array(3000).fill(1);
    assert.deepEqual(await found({ contains: [...ones, 0] }), [id]);
    assert.deepEqual(await found({ contains: [...ones, 2] }), []);
    assert.deepEqual(await found({ in: [...ones.map(() => 2), 1] }), [id]);
    assert.deepEqual(await found({ in: ones.map(() => 2) }), []);
    await refusedFor('filter.tree.contains', list({ filter: { tree: { contains: { ones } } } }));
  });

  it('has no record that merges have grown without end', async () => {
    const headers = { 'content-type': 'application/merge-patch+json' };
    for (const within of [(members) => ({ tree: members }), (members) => members]) {
      const { id } = await expectStatus(201, admin.post('/things', within({ a: large })));
      const patch = (members) => admin.patch(`/things/${id}`, within(members), { headers });
      await expectStatus(200, patch({ b: large }));
      assert.match((await expectStatus(413, patch({ c: large }))).detail, /body_bytes_max/);
      await expectStatus(200, patch({ a: 'small' }));
      await expectStatus(204, admin.delete(`/things/${id}?force=true`));
    }
  });

  it('refuses a long filter text that repeats itself, and finds by any other', async () => {
    const prose = distinctRows(1000)
      .map(({ n }) => n)
      .join(' ');
    const marks = '((((.*[a]\\+?^$|{2}_';
    const { id } = await expectStatus(
      201,
      admin.post('/things', { text: `-----\n${prose}${marks}aaaaaab!` }),
    );
    const found = async (text) =>
      (await expectStatus(200, list({ filter: { text }, limit: 2 }))).items.map((item) => item.id);
    for (const text of [{ contains: prose }, { contains: marks }, { contains: 'aaaaab' }, '%----%aaaab!'])
      assert.deepEqual(await found(text), [id]);
    for (const text of [{ contains: 'aaaaaaab' }, { contains: 'aaaa.b' }, '%aaaab', '0%aaaab%'])
      assert.deepEqual(await found(text), []);
    for (const text of [{ contains: `${'a'.repeat(8000)}b` }, `%${'ab'.repeat(4000)}c`])
      await refusedFor('filter.text', list({ filter: { text } }));
  });
});

it('a directory that stalls in StartTLS holds no login for good', patience, async (t) => {
  const directory = await startStallingDirectory();
  t.after(directory.close);
  const { url } = await serve(t, costlyDocument, {
    auth_methods: ['local', 'ldap'],
    ldap_params: directory.params,
  });
  const logins = await atOnce(12, (n) =>
    createClient(url).post('/api/v1/auth', {
      method: 'ldap',
      username: `user${n}`,
      password: 'any password',
    }),
  );
  assert.deepEqual(statusCounts(logins), { 503: 12 });
  await eventually(() => directory.sockets.size === 0);
});
