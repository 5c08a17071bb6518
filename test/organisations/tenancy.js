import assert from 'node:assert/strict';
import { test } from 'node:test';
import { asTrusted, internalCall } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { base } from './invoicing.js';

export function tenancyTests(service) {
  /** Two organisations of one person, each with one record of every kind. */
  async function twoTenants() {
    const { found, ann } = service();
    const tenants = [];
    for (const org of [await found(ann), await found(ann)]) {
      const [customer, product, tag, invoice] = await Promise.all(
        ['customers', 'products', 'tags', 'invoices'].map((collection) => org.add(ann, collection)),
      );
      tenants.push({
        ...org,
        customer,
        product,
        tag,
        invoice,
        lines: `${org.path}/invoices/${invoice.id}/lines`,
      });
    }
    return [ann, ...tenants];
  }

  test('a reference to another organisation is refused like one to nothing', async () => {
    const [ann, own, other] = await twoTenants();
    const invoice = `${own.path}/invoices/${own.invoice.id}`;
    const writes = [
      [(key) => ann.post(`${own.path}/invoices`, { customerId: key }), 'customer'],
      [(key) => ann.patch(invoice, { customerId: key }), 'customer'],
      [(key) => ann.patch(invoice, { tagIds: [key] }), 'tag'],
      [(key) => ann.post(own.lines, { productId: key }), 'product'],
      [(key) => ann.post(own.lines, { tagIds: [key] }), 'tag'],
    ];
    for (const [write, target] of writes) {
      const foreign = await expectStatus(400, write(other[target].id));
      const absent = await expectStatus(400, write(99999));
      assert.equal(foreign.detail, absent.detail.replace('99999', other[target].id));
      await expectStatus(200, write(own[target].id));
    }
    await own.add(ann, 'invoices', { referrerId: other.customer.id });
  });

  test('trusted calls and SQL obey too', async () => {
    const [ann, own, other] = await twoTenants();
    const { database, log, controller } = service().service;
    const values = { orgId: own.id, customerId: other.customer.id };
    await assert.rejects(
      database.work((db) => controller('invoice').create(asTrusted(internalCall(db, log)), values)),
      { status: 400 },
    );
    const line = await expectStatus(200, ann.post(own.lines, { productId: own.product.id }));
    const refused = [
      `INSERT INTO invoice ("orgId", "customerId") VALUES (${own.id}, ${other.customer.id})`,
      `INSERT INTO line (invoice_id, "productId") VALUES (${own.invoice.id}, ${other.product.id})`,
      `UPDATE line SET invoice_id = ${other.invoice.id} WHERE id = ${line.id}`,
      `UPDATE invoice SET "orgId" = ${other.id} WHERE id = ${own.invoice.id}`,
      `UPDATE product SET org_id = ${other.id} WHERE id = ${own.product.id}`,
      `INSERT INTO "line__tagIds" SELECT line._row, tag._row FROM line, tag WHERE line.id = ${line.id} AND tag.id = ${other.tag.id}`,
    ];
    for (const sql of refused) await assert.rejects(database.query(sql), { code: '23503' }, sql);
    await database.query(
      `INSERT INTO line (invoice_id, "productId") VALUES (${own.invoice.id}, ${own.product.id})`,
    );
  });

  test('a record moves to another organisation only if no reference would cross', async () => {
    const [ann, own, other] = await twoTenants();
    const line = await expectStatus(200, ann.post(own.lines, { productId: own.product.id, serial: 'A' }));
    const move = () => ann.patch(`/invoices/${own.invoice.id}`, { orgId: other.id });
    assert.match(
      (await expectStatus(400, move())).detail,
      /orgId would leave a reference that leads from one group to another/,
    );
    await expectStatus(200, ann.patch(`${own.lines}/${line.id}`, { productId: null }));
    await expectStatus(200, move());
    const moved = `${other.path}/invoices/${own.invoice.id}/lines`;
    await expectStatus(200, ann.patch(`${moved}/${line.id}`, { productId: other.product.id }));
    await expectStatus(409, ann.post(other.lines, { serial: 'A' }));
  });

  test('a value is unique within its organisation, at any depth, and a conflict names only its field', async () => {
    const [ann, own, other] = await twoTenants();
    const first = await own.add(ann, 'customers', { email: 'Zoë@example.com' });
    await other.add(ann, 'customers', { email: 'Zoë@example.com' });
    const { errors } = await expectStatus(
      409,
      ann.post(`${own.path}/customers`, { email: 'ZOË@example.com' }),
    );
    assert.deepEqual(
      errors.map(({ field }) => field),
      ['email'],
    );
    await expectStatus(204, ann.delete(`${own.path}/customers/${first.id}`));
    await own.add(ann, 'customers', { email: 'zoë@example.com' });
    await expectStatus(409, ann.put(`${base}/trashcan/customer-${first.id}`, { status: 'active' }));

    const second = `${own.path}/invoices/${(await own.add(ann, 'invoices')).id}/lines`;
    for (const lines of [own.lines, other.lines]) await expectStatus(200, ann.post(lines, { serial: 'S' }));
    await expectStatus(200, ann.post(second, { serial: 's' }));
    assert.equal((await expectStatus(409, ann.post(second, { serial: 'S' }))).errors[0].field, 'serial');
  });

  test('an organisation goes to the trashcan, comes back and is purged with all its references', async () => {
    const [ann, own] = await twoTenants();
    await expectStatus(200, ann.post(own.lines, { productId: own.product.id, tagIds: [own.tag.id] }));
    await expectStatus(409, ann.delete(`${own.path}/products/${own.product.id}`));
    const lines = await expectStatus(200, ann.get(own.lines));
    await expectStatus(204, ann.delete(own.path));
    await expectStatus(200, ann.put(`${base}/trashcan/org-${own.id}`, { status: 'active' }));
    assert.deepEqual((await ann.get(own.lines)).body, lines);
    await expectStatus(204, ann.delete(`${own.path}?force=true`));
  });
}
