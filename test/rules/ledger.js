import { asTrusted, BasicCRUD, internalCall } from '../../dist/index.js';
import { documentOf } from '../document/model-of.js';
import { crud, echo, id, integer, listOf, object, readOnly, ref, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';

export const base = '/api/v1';

const routesOf = (path, name, key = 'id') => ({
  ...crud(path, ref(name), { key }),
  [`PUT ${path}/{${key}}`]: echo(ref(name)),
  [`PATCH ${path}/{${key}}`]: echo(ref(name)),
});

export const moving = (operationId, from, to, more) => ({
  operationId,
  'x-crud-transition': { field: 'status', from, to },
  shows: ref('Invoice'),
  ...more,
});

export const schemas = {
  Org: object({ id, name: text }),
  Customer: object({ code: text, name: text }, { required: ['code'], 'x-crud-key': 'code' }),
  Label: object({ id, name: text, invoiceIds: { ...listOf(integer), 'x-crud-references': 'invoice' } }),
  Invoice: object(
    {
      id,
      orgId: readOnly(integer),
      status: { ...text, enum: ['draft', 'sent', 'paid', 'void'] },
      title: { ...text, pattern: '^[^<>]*$' },
      memo: text,
      reason: readOnly(text),
      number: { ...readOnly(integer), minimum: 1 },
      customerCode: { ...text, 'x-crud-references': 'customer' },
      lines: listOf(ref('Line')),
      labels: { ...listOf(object({ id, name: text })), 'x-crud-inverse': 'label.invoiceIds' },
      total: { ...readOnly(integer), 'x-crud-sum': 'lines.amount' },
    },
    { 'x-crud-frozen-when': { status: ['sent', 'paid'] }, 'x-crud-frozen-except': ['payments', 'memo'] },
  ),
  Line: object({ id, invoiceId: integer, amount: integer }),
  Remark: object({ id, body: text }),
  Payment: object({
    id,
    invoiceId: readOnly(integer),
    amount: integer,
    code: { ...text, 'x-crud-unique': true },
  }),
  Terms: object({ days: { ...integer, default: 30 } }),
};

const invoice = '/orgs/{orgId}/invoices/{invoiceId}';

export const operations = {
  ...routesOf('/orgs', 'Org', 'orgId'),
  ...routesOf('/customers', 'Customer', 'code'),
  ...routesOf('/labels', 'Label'),
  ...routesOf('/orgs/{orgId}/invoices', 'Invoice', 'invoiceId'),
  ...routesOf(`${invoice}/lines`, 'Line', 'lineId'),
  ...routesOf(`${invoice}/lines/{lineId}/remarks`, 'Remark'),
  ...routesOf(`${invoice}/payments`, 'Payment'),
  [`GET ${invoice}/terms`]: { shows: ref('Terms') },
  [`PUT ${invoice}/terms`]: echo(ref('Terms')),
  [`PATCH ${invoice}`]: {
    shows: ref('Invoice'),
    requestBody: {
      content: {
        'application/json': { schema: ref('Invoice') },
        'application/json-patch+json': { schema: listOf({ type: 'object' }) },
      },
    },
  },
  'PATCH /lines/{lineId}': { ...echo(ref('Line')), 'x-crud-resource': 'line' },
  [`POST ${invoice}/lines/batch`]: echo(listOf(ref('Line'))),
  [`POST ${invoice}/send`]: moving('sendInvoice', ['draft'], 'sent'),
  [`POST ${invoice}/pay`]: moving('payInvoice', 'sent', 'paid'),
  [`POST ${invoice}/void`]: moving('voidInvoice', ['draft', 'sent'], 'void', {
    sends: object({ reason: text }, { additionalProperties: true }),
  }),
};

export const ledgerDocument = (more = {}) =>
  documentOf({ ...operations, ...more.operations }, { ...schemas, ...more.schemas });

/** A class with these methods. `super` works in them. */
export function controllerWith(methods) {
  class Own extends BasicCRUD {}
  Object.defineProperties(Own.prototype, Object.getOwnPropertyDescriptors(methods));
  Object.setPrototypeOf(methods, BasicCRUD.prototype);
  return Own;
}

/** Invoices with lines, remarks on those, terms, labels and payments. A sent invoice is frozen, but for its payments and memo. */
export async function startLedger({ settings, rbac, controllers, ...more } = {}) {
  const api = await startService({
    document: ledgerDocument(more),
    settings: { edition: 2, ...settings },
    rbac,
    controllers,
  });
  const [ann, bob] = [await api.as(), await api.as()];

  /** A draft with one line, in an organisation of its own. */
  async function draft(values = {}, user = ann) {
    const org = await expectStatus(200, user.post('/orgs', { name: 'Acme' }));
    const orgPath = `/orgs/${org.id}`;
    const made = await expectStatus(
      200,
      user.post(`${orgPath}/invoices`, { lines: [{ amount: 5 }], ...values }),
    );
    const path = `${orgPath}/invoices/${made.id}`;
    const read = () => expectStatus(200, user.get(path));
    return { ...made, orgPath, path, linePath: `${path}/lines/${made.lines[0]?.id}`, read };
  }

  async function sent(values) {
    const made = await draft(values);
    await expectStatus(200, ann.post(`${made.path}/send`));
    return made;
  }

  /** Runs code in a transaction, with a call as this user, or else with a trusted one. */
  const inCode = (run, user) => {
    const caller = user && { uid: user.uid, roles: ['user'], grants: {} };
    return api.service.database.work((db) => {
      const call = internalCall(db, api.service.log, caller);
      return run(user ? call : asTrusted(call, ann.uid), (name) => api.service.controller(name));
    });
  };
  return { ...api, ann, bob, draft, sent, inCode };
}
