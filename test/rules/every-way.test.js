import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { rowMetaOf } from '../../dist/crud/core/row-meta.js';
import { BasicCRUD, Problem } from '../../dist/index.js';
import { documentOf } from '../document/model-of.js';
import { crud, echo, flag, id, object, ref, text } from '../styles/documents.js';
import { repositoryRoot, scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { base, controllerWith, startLedger } from './ledger.js';
import { others, ways, waysThroughFrost } from './ways.js';

const resources = ['org', 'customer', 'label', 'invoice', 'line', 'remark', 'payment', 'term'];
let api;
let asked = [];
let isRefusing = false;

function beforeWrite(_call, { action, before }) {
  asked.push({ table: this.resource.table, action, row: before && rowMetaOf(before).row });
  if (isRefusing) throw new Problem('forbidden', 'Refused by a rule.', { status: 418 });
}

before(async () => {
  const controllers = Object.fromEntries(resources.map((name) => [name, controllerWith({ beforeWrite })]));
  api = await startLedger({ controllers });
  const { jobs } = api.service;
  jobs.define('retitle', {}, (call, { id }) =>
    api.service.controller('invoice').update(call, id, { title: 'New' }),
  );
});
after(() => api.close());

/** Every row of the document's tables and of their links, by table and row. */
async function snapshot() {
  const { database, blueprint } = api.service;
  const rows = new Map();
  for (const { table, fields } of blueprint.own.resources) {
    const links = [...fields.values()].flatMap(({ links }) =>
      links
        ? `(SELECT array_agg(target_row ORDER BY position) FROM "${links.table}" WHERE source_row = _row)`
        : [],
    );
    for (const row of await database.query(`SELECT ${['*', ...links]} FROM "${table}"`))
      rows.set(`${table} ${row._row}`, row);
  }
  return rows;
}

let count = 0;
async function invoiceIn(state, { isLinked = true } = {}) {
  const { ann } = api;
  const { code } = await expectStatus(200, ann.post('/customers', { code: `c${++count}` }));
  const made = await api.draft({ customerCode: code });
  await expectStatus(200, ann.post(`${made.linePath}/remarks`, { body: 'Old' }));
  const trashed = await expectStatus(200, ann.post(`${made.path}/lines`, { amount: 2 }));
  await expectStatus(204, ann.delete(`${made.path}/lines/${trashed.id}`));
  const label = await expectStatus(200, ann.post('/labels', { invoiceIds: isLinked ? [made.id] : [] }));
  if (state === 'sent') await expectStatus(200, ann.post(`${made.path}/send`));
  return { ...made, trashed, label, other: await api.draft() };
}

/** Gives the status, and the rows that differ afterwards. */
async function take(way, invoice, { refuses = false } = {}) {
  const was = await snapshot();
  [asked, isRefusing] = [[], refuses];
  const outcome = await way(invoice, api).catch((error) => error);
  isRefusing = false;
  if (outcome instanceof Error && !(outcome instanceof Problem)) throw outcome;
  const now = await snapshot();
  const changed = [...new Set([...was.keys(), ...now.keys()])].filter(
    (row) => !isDeepStrictEqual(was.get(row), now.get(row)),
  );
  const status = Number.isInteger(outcome?.status) ? outcome.status : 200;
  return { status, detail: outcome?.body?.detail ?? outcome?.message, changed, was };
}

async function assertAsks(way, invoice) {
  const refused = await take(way, invoice, { refuses: true });
  assert.deepEqual([refused.status, refused.changed], [418, []], refused.detail);

  const { status, detail, changed, was } = await take(way, invoice);
  assert.ok(status < 300 && changed.length > 0, `${status} ${detail}`);
  for (const name of changed) {
    const [table, row] = name.split(' ');
    const at = asked.findIndex(
      (one) =>
        one.table === table &&
        (was.has(name) ? one.row === row : one.action === (table === 'term' ? 'update' : 'create')),
    );
    assert.ok(at >= 0, `beforeWrite was not asked about ${name}`);
    asked.splice(at, 1);
  }
}

describe('each way to write', () => {
  let frozen;
  before(async () => (frozen = await invoiceIn('sent')));

  for (const [name, way] of Object.entries(ways)) {
    it(`${name}: leaves what is frozen, and asks beforeWrite`, async () => {
      const { status, detail, changed } = await take(way, frozen);
      assert.deepEqual([status, changed], [409, []], detail);
      assert.match(detail, /status is sent/);
      // A link keeps a record from being deleted.
      await assertAsks(way, await invoiceIn('draft', { isLinked: name.includes('link') }));
    });
  }

  for (const [name, way] of Object.entries(waysThroughFrost))
    it(`${name}: asks beforeWrite`, async () => assertAsks(way, await invoiceIn('sent')));
});

describe('the ways that need a document of their own', () => {
  const rbac = `
private_resources:
  - { resource: club, attr: clubId, levels: [guest, host], through: { resource: seat, user: userId, level: role } }
policies:
  card: [{ principal: 'user/{uid}', resource: '{resource}:{uid}', actions: ru }]
  seat:
    - { principal: admin, resource: '{resource}:*', actions: crudl }
    - { principal: 'club-{clubId}-host', resource: '{resource}:{clubId}', actions: crudl }
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  club:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: c }
    - { principal: 'club-{clubId}-host', resource: '{resource}:{clubId}', actions: rud }`;
  const document = documentOf(
    {
      ...crud('/clubs', ref('Club'), { key: 'clubId' }),
      'PATCH /clubs/{clubId}': echo(ref('Club')),
      ...crud('/clubs/{clubId}/seats', ref('Seat')),
      'GET /cards/{username}': { shows: ref('Card') },
      'PATCH /cards/{username}': echo(ref('Card')),
    },
    {
      Club: object({ id, closed: flag }, { 'x-crud-frozen-when': { closed: true } }),
      Seat: object({ id, userId: text, role: { ...text, enum: ['guest', 'host'] } }),
      Card: object(
        { username: text, final: flag },
        { 'x-crud-extends': 'person', 'x-crud-frozen-when': { final: true } },
      ),
    },
  );
  const writes = [];
  const noting = controllerWith({
    beforeWrite(_call, { action }) {
      writes.push(`${action} ${this.resource.name}`);
    },
  });
  const noted = async (request) => {
    writes.length = 0;
    await request;
    return [...writes];
  };

  it('seeds, members and people', async (t) => {
    const files = { 'openapi.yaml': document, 'rbac.yaml': rbac, 'config/seed.yaml': 'club: { first: {} }' };
    const controllers = { club: noting, seat: noting, card: noting };
    const own = await startService({
      path: join(scratchFolder(files), 'openapi.yaml'),
      settings: { edition: 2 },
      controllers,
    });
    t.after(own.close);
    const { admin } = own;
    assert.ok(writes.includes('create club') && writes.includes('create card'), writes.join());

    const [host, guest, gone, fixed] = [await own.as(), await own.as(), await own.as(), await own.as()];
    const club = await expectStatus(200, host.post('/clubs', {}));
    const member = ({ uid }) => `${base}/group/club/${club.id}/member/${uid}`;
    for (const { uid } of [guest, gone])
      await expectStatus(200, host.post(`/clubs/${club.id}/seats`, { userId: uid, role: 'guest' }));
    assert.deepEqual(await noted(expectStatus(200, host.put(member(gone), { level: 'host' }))), [
      'update club',
      'update seat',
    ]);
    const ofPerson = await noted(expectStatus(204, admin.delete(`${base}/person/${gone.uid}?force=true`)));
    assert.deepEqual(ofPerson.filter((one) => !one.includes('club')).sort(), [
      'delete card',
      'delete seat',
      'purge card',
    ]);

    await expectStatus(200, host.patch(`/clubs/${club.id}`, { closed: true }));
    await expectStatus(409, host.put(member(guest), { level: 'host' }));
    await expectStatus(409, guest.delete(member(guest)));
    await expectStatus(409, admin.delete(`${base}/person/${guest.uid}?force=true`));
    await expectStatus(200, fixed.patch(`/cards/${fixed.username}`, { final: true }));
    await expectStatus(409, admin.delete(`${base}/person/${fixed.uid}`));
  });

  it('getForUpdate, which stores a singleton that nobody has written', async () => {
    const [operation] = api.service.exposure.operationsOn(api.service.controller('term').resource, 'get');
    const lock = ({ id, orgId }) =>
      api.inCode((call, of) =>
        of('term').getForUpdate({ ...call, operation, params: { orgId, invoiceId: id } }, 'only'),
      );
    const { status, changed } = await take(lock, await invoiceIn('sent'));
    assert.deepEqual([status, changed], [409, []]);
  });
});

describe('a way that is added later', () => {
  const source = join(repositoryRoot, 'src');
  const listed = [
    ...Object.keys({ ...ways, ...waysThroughFrost }).map((name) => name.split(',')[0]),
    ...Object.values(others).flat(),
  ];

  const inventories = {
    action: () =>
      /export type CrudAction =([^;]*)/
        .exec(readFileSync(join(source, 'document/model/action.ts'), 'utf8'))[1]
        .match(/\w+/g)
        .concat('custom'),
    method: () => Object.getOwnPropertyNames(BasicCRUD.prototype).filter((name) => !name.startsWith('$')),
    controller: () =>
      api.service.blueprint.builtin.operations
        .filter(({ method }) => method !== 'GET')
        .map(({ controller }) => controller),
    feature: () =>
      readdirSync(join(source, 'features'), { withFileTypes: true }).flatMap((one) =>
        one.isDirectory() ? one.name : [],
      ),
    // A statement with a computed table is the only kind that can reach a document's records.
    file: () =>
      readdirSync(source, { recursive: true }).filter(
        (file) =>
          /(?<!\.d)\.ts$/.test(file) &&
          !/^(migrate|jobs)/.test(file) &&
          /(INSERT INTO|UPDATE|DELETE FROM) \$\{|\.annotate\(/.test(readFileSync(join(source, file), 'utf8')),
      ),
  };

  for (const [kind, inventory] of Object.entries(inventories)) {
    it(`fails here until it is listed: each ${kind}`, () => {
      const known = new Set(listed.filter((name) => name.startsWith(`${kind} `)));
      assert.deepEqual([...new Set(inventory().map((name) => `${kind} ${name}`))].sort(), [...known].sort());
    });
  }
});
