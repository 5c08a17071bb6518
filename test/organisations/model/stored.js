// Checks of the tables, in SQL that shares nothing with the engine.
import assert from 'node:assert/strict';
import { expectStatus } from '../../support/expect-status.js';
import { base } from '../invoicing.js';
import { keyed, manager, resources } from './ledger.js';
import { setValues } from './reads.js';

const crossings = `
  WITH place AS (SELECT line.*, invoice."orgId" FROM line JOIN invoice ON invoice.id = line.invoice_id)
  SELECT 'the customer of invoice ' || a.id FROM invoice a JOIN customer b ON b.id = a."customerId"
    WHERE a._live AND a."orgId" <> b."orgId"
  UNION ALL SELECT 'the product of line ' || a.id FROM place a JOIN product b ON b.id = a."productId"
    WHERE a._live AND a."orgId" <> b.org_id
  UNION ALL SELECT 'a tag of invoice ' || a.id FROM invoice a JOIN "invoice__tagIds" ON source_row = a._row
    JOIN tag b ON b._row = target_row WHERE a._live AND a."orgId" <> b.org_id
  UNION ALL SELECT 'a tag of line ' || a.id FROM place a JOIN "line__tagIds" ON source_row = a._row
    JOIN tag b ON b._row = target_row WHERE a._live AND a."orgId" <> b.org_id`;

const members = (through) =>
  through
    ? `SELECT id, org_id AS org, "userId" AS uid, role AS level,
         _live IS TRUE OR (_deleted_with LIKE 'org:%') IS TRUE AS holds FROM membership`
    : `SELECT org.id AS org, uid, level_name AS level, true AS holds
         FROM crudwright_membership JOIN org ON org._row = group_row WHERE resource = 'org'`;

const parentOf = (row) => row.orgId ?? row.org_id ?? row.invoice_id;

function rowsOf(resource) {
  const tags = `ARRAY(SELECT tag.id FROM "${resource}__tagIds" JOIN tag ON tag._row = target_row
    WHERE source_row = r._row ORDER BY position) AS "tagIds"`;
  return `SELECT r.*${['invoice', 'line'].includes(resource) ? `, ${tags}` : ''} FROM ${resource} r`;
}

async function select({ api }, queries) {
  const columns = Object.entries(queries).map(
    ([name, sql]) => `(SELECT coalesce(jsonb_agg(q), '[]') FROM (${sql}) q) AS ${name}`,
  );
  return (await api.service.database.query(`SELECT ${columns.join(', ')}`))[0];
}

/** Gives each resource keys of seven digits that no other has, so that a key in a reply tells what it is. */
export async function spreadKeys({ service }) {
  await service.database.query(
    `SELECT setval(quote_ident(sequencename), 1000000 * row_number() OVER (ORDER BY sequencename))
       FROM pg_sequences WHERE schemaname = current_schema() AND sequencename ~ '^(${[...resources, 'membership'].join('|')})_sequence'`,
  );
}

/** Purges every organisation, so that the next run can have the same service and people, who are slow to make. */
export async function clear({ service: { database }, admin }) {
  await database.query('UPDATE invoice SET "referrerId" = NULL');
  for (const { id, _live } of await database.query('SELECT id, _live FROM org'))
    await expectStatus(204, admin.delete(_live ? `/orgs/${id}?force=true` : `${base}/trashcan/org-${id}`));
}

/** Founding and accepting do not tell the keys of the membership records that they make. */
export async function learnMemberships(world) {
  if (!world.through) return;
  const orgs = new Map(world.ledger.all('org').map((org) => [org.id, org]));
  const { rows } = await select(world, {
    rows: `${members(true)} WHERE org_id IN (${[0, ...orgs.keys()]}) ORDER BY id`,
  });
  world.memberships = rows.map(({ org, holds, ...row }) => ({
    ...row,
    resource: 'membership',
    parent: orgs.get(org),
    state: holds ? 'live' : 'trashed',
  }));
}

export async function checkStored(world) {
  const { ledger, through } = world;
  const stored = await select(world, {
    crossings,
    members: `SELECT * FROM (${members(through)}) m WHERE holds`,
    keys: 'SELECT id, "group", level FROM crudwright_apikey WHERE _live',
    ...Object.fromEntries(resources.map((name) => [name, `${rowsOf(name)} ORDER BY id`])),
  });
  assert.deepEqual(stored.crossings, [], 'A reference crosses organisations.');
  for (const { id } of stored.org.filter((org) => org._live))
    assert.ok(
      stored.members.some(({ org, level }) => org === id && level === manager),
      `${id} has no manager.`,
    );

  assert.deepEqual(
    stored.members.map(({ org, uid, level }) => `${org} ${uid} ${level}`).sort(),
    ledger
      .all('org')
      .flatMap((org) => [...org.members].map(([uid, level]) => `${org.id} ${uid} ${level}`))
      .sort(),
  );
  assert.deepEqual(
    stored.keys.map(({ id, group, level }) => `${id} ${group} ${level}`).sort(),
    ledger.keys
      .filter(({ state }) => state === 'live')
      .map(({ id, org, level }) => `${id} org/${org.id} ${level}`)
      .sort(),
  );
  // The values of a deleted record are compared when it is back.
  for (const resource of resources)
    assert.deepEqual(
      stored[resource].map((row) => [row.id, parentOf(row), row._live && setValues(row)]),
      ledger
        .all(resource)
        .map((row) => [row.id, row.parent?.id, row.state === 'live' ? setValues(keyed(row.values)) : null]),
    );
}
