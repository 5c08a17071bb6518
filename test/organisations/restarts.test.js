import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { startService } from '../../dist/testing.js';
import { documentOf } from '../document/model-of.js';
import { id, object, text } from '../styles/documents.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { logIn } from '../support/login.js';
import { openDatabase, scratchStores } from '../support/stores.js';
import { base, operationsOf, policyOf, schemasOf } from './invoicing.js';

/** Starts one service after another on the same stores. */
async function restarter(t) {
  const { settings, drop } = await scratchStores();
  let running;
  const stop = () => running?.close().then(() => (running = undefined));
  t.after(async () => {
    await stop();
    await drop();
  });
  return {
    async start({ through, schemas, rbac = policyOf({ through }), edition = 2 } = {}) {
      await stop();
      const document = documentOf(operationsOf({ through }), { ...schemasOf({ through }), ...schemas });
      const path = join(scratchFolder({ 'openapi.yaml': document, 'rbac.yaml': rbac }), 'openapi.yaml');
      running = await startService({
        path,
        settings: { ...settings, edition, admin_password: 'an-operator-chose-this' },
      });
      return { ...running, admin: await logIn(running.url) };
    },
    async query(sql) {
      await stop();
      const database = await openDatabase(settings);
      return database.query(sql).finally(() => database.close());
    },
  };
}

test('a stored level that the policy lacks stops the start, with the SQL that renames it', async (t) => {
  const { start, query } = await restarter(t);
  const released = policyOf({ names: ['invitee', 'member', 'manager'] }).replace(/ +levels:.*\n/, '');
  const first = await start({ rbac: released });
  const { id: key } = await expectStatus(200, first.admin.post('/orgs', { name: 'Acme' }));
  await expectStatus(
    201,
    first.admin.post(`${base}/apikey`, { name: 'CI', group: `org/${key}`, level: 'manager' }),
  );

  const error = await start().catch((refusal) => refusal);
  assert.match(error.message, /The level "manager" is stored for some org/);
  await query(/UPDATE.*;/.exec(error.message)[0].replaceAll('NEW', 'owner'));
  const { admin } = await start({ rbac: policyOf({ names: ['viewer', 'accountant', 'auditor', 'owner'] }) });
  for (const path of [`group/org/${key}/member`, 'apikey'])
    assert.deepEqual(
      (await admin.get(`${base}/${path}`)).body.items.map(({ level }) => level),
      ['owner'],
    );
  await assert.rejects(start({ rbac: released }), /The level "owner" is stored/);
  const Membership = object({ id, userId: text, role: text, desk: text }, { required: ['desk'] });
  await assert.rejects(
    start({ through: true, schemas: { Membership, Org: schemasOf().Org } }),
    /each membership also requires desk/,
  );
});

test('tenants are kept apart in stored records too, and the rules follow changes of the document', async (t) => {
  const { start, query } = await restarter(t);
  const loose = { Line: object({ ...schemasOf().Line.properties, serial: text }) };
  const { admin: first } = await start({ edition: 1, schemas: loose });
  for (const path of [
    '/orgs',
    '/orgs',
    '/orgs/1/products',
    '/orgs/2/products',
    '/orgs/1/invoices',
    '/orgs/1/tags',
  ])
    await expectStatus(200, first.post(path, {}));
  const lines = '/orgs/1/invoices/1/lines';
  await expectStatus(200, first.post(lines, { productId: 2, serial: 'A', tagIds: [1] }));

  await assert.rejects(start(), /line\.productId within its org leads to another org.*x-crud-within: false/s);
  await query('UPDATE line SET "productId" = 1');
  const { admin } = await start();
  await expectStatus(409, admin.post(lines, { serial: 'A' }));

  const { orgId: _, ...invoice } = schemasOf().Invoice.properties;
  const Invoice = object({ ...invoice, org_id: { type: 'integer', 'x-crud-renamed-from': 'orgId' } });
  const renamed = await start({ schemas: { Invoice } });
  await expectStatus(409, renamed.admin.post(lines, { serial: 'A' }));
  await assert.rejects(query('UPDATE line SET "productId" = 2'), { code: '23503' });

  await start({ edition: 1, schemas: { ...loose, Invoice } });
  await query('UPDATE line SET "productId" = 2');
  assert.deepEqual(
    await query(
      `SELECT tgname FROM pg_trigger WHERE tgrelid IN ('line'::regclass, 'invoice'::regclass) AND NOT tgisinternal`,
    ),
    [],
  );
});
