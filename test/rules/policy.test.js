import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { object, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { base, controllerWith, moving, startLedger } from './ledger.js';

const invoice = '/orgs/{orgId}/invoices/{invoiceId}';
const rbac = `
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &reader { principal: 'org-{orgId}-viewer', resource: '{resource}:{orgId}', actions: rl }
  - &writer { principal: 'org-{orgId}-accountant', resource: '{resource}:{orgId}', actions: crudl }
private_resources:
  - { resource: org, attr: orgId, levels: [viewer, accountant, owner] }
policies:
  org: [*reader, *writer, { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: c }]
  invoice:
    - *admin
    - *reader
    - { <<: *writer, readonly: [status] }
    - { principal: 'org-{orgId}-owner', resource: '{resource}:{orgId}', operations: [sendInvoice, remind] }
    - { principal: 'org-{orgId}-viewer', resource: '{resource}:{orgId}', operations: voidInvoice, where: { title: Small }, readonly: [memo] }
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', operations: [sendInvoice] }
  customer: [*admin]
  label: [*admin]
  reports: [*admin, { principal: user, resource: '{resource}:*', operations: [monthly] }]
  '*': [*admin, *reader, *writer]
`;
const operations = {
  [`POST ${invoice}/void`]: moving('voidInvoice', 'draft', 'void', {
    sends: object({ reason: text, memo: text }),
  }),
  [`POST ${invoice}/remind`]: { operationId: 'remind', security: [] },
  'POST /reports/monthly': { operationId: 'monthly', security: [] },
};
const controllers = { invoice: controllerWith({ remind() {} }) };

describe('a rule that names operations', () => {
  let api, owner, accountant, viewer;
  before(async () => {
    api = await startLedger({ rbac, operations, controllers });
    [owner, accountant, viewer] = [api.ann, await api.as(), await api.as()];
  });
  after(() => api.close());

  /** The accountant makes it, so that an owner rule would give it to them. */
  async function draft(values = {}) {
    const { id } = await expectStatus(200, owner.post('/orgs', {}));
    await api.inCode(async (call, of) => {
      await of('org').setMember(call, id, accountant.uid, 'accountant');
      await of('org').setMember(call, id, viewer.uid, 'viewer');
    });
    const made = await expectStatus(200, accountant.post(`/orgs/${id}/invoices`, values));
    return { ...made, path: `/orgs/${id}/invoices/${made.id}` };
  }

  it('alone allows them, even to an admin and with security: []', async () => {
    for (const [name, success] of [
      ['send', 200],
      ['remind', 204],
    ]) {
      const { path } = await draft();
      for (const [caller, status] of [
        [api.anonymous, 401],
        [api.bob, 404],
        [viewer, 403],
        [accountant, 403],
        [owner, success],
      ])
        await expectStatus(status, caller.post(`${path}/${name}`), name);
      assert.ok([403, 404].includes((await api.admin.post(`${path}/${name}`)).status));
    }
  });

  it('holds for an operation without a record', async () => {
    for (const [caller, status] of [
      [api.anonymous, 401],
      [api.bob, 501],
    ])
      await expectStatus(status, caller.post('/reports/monthly'));
    const { paths } = await expectStatus(200, api.admin.get('/openapi.json'));
    assert.equal(paths['/reports/monthly'].post.security, undefined);
  });

  it('covers only its records, keeps its read-only fields, and gives no other right', async () => {
    const [small, large] = [await draft({ title: 'Small' }), await draft({ title: 'Large' })];
    await expectStatus(403, viewer.post(`${large.path}/void`, {}));
    await expectStatus(403, viewer.patch(small.path, { memo: 'Mine' }));
    await expectStatus(403, viewer.post(`${small.path}/void`, { memo: 'Mine' }));
    assert.equal(
      (await expectStatus(200, viewer.post(`${small.path}/void`, { reason: 'Twice' }))).reason,
      'Twice',
    );
  });

  it('leaves a transition that none names to the action u', async () => {
    const { path } = await draft();
    await expectStatus(200, owner.post(`${path}/send`));
    await expectStatus(403, viewer.post(`${path}/pay`));
    await expectStatus(200, accountant.post(`${path}/pay`));
  });

  it("holds in code, and for a group's API key", async () => {
    const { id, orgId, path } = await draft();
    await assert.rejects(
      api.inCode((call, of) => of('invoice').transition(call, id, 'sendInvoice'), accountant),
      { status: 403 },
    );
    for (const [level, status] of [
      ['accountant', 403],
      ['owner', 200],
    ]) {
      const { apikey } = await expectStatus(
        201,
        owner.post(`${base}/apikey`, { name: level, group: `org/${orgId}`, level }),
      );
      await expectStatus(
        status,
        api.anonymous.post(`${path}/send`, undefined, { headers: { 'x-api-key': apikey } }),
      );
    }
  });
});
