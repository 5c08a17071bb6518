import { createClient } from '../support/login.js';
import { expectStatus } from '../support/expect-status.js';
import { mailFolder } from '../support/mail.js';
import { documentOf } from '../document/model-of.js';
import { startService } from '../support/service.js';
import { crud, echo, id, integer, listOf, object, readOnly, ref, text } from '../styles/documents.js';

export const base = '/api/v1';
export const levels = ['viewer', 'accountant', 'owner'];

export const routesOf = (path, name, key = 'id') => ({
  ...crud(path, ref(name), { key }),
  [`PATCH ${path}/{${key}}`]: echo(ref(name)),
});

export const schemasOf = ({ through } = {}) => ({
  Org: object({
    id,
    name: text,
    ...(!through && { members: listOf(text), levels: { type: 'object', additionalProperties: text } }),
  }),
  Customer: object({
    id,
    orgId: readOnly(integer),
    name: text,
    email: { ...text, 'x-crud-unique': { within: 'org', ignoreCase: true } },
  }),
  Product: object({ id, name: text }),
  Tag: object({ id, name: text }),
  Invoice: object({
    id,
    orgId: integer,
    customerId: integer,
    referrerId: { ...integer, 'x-crud-references': 'customer', 'x-crud-within': false },
    tagIds: { ...listOf(integer), 'x-crud-references': 'tag' },
    note: text,
  }),
  Line: object({
    id,
    productId: { ...integer, nullable: true },
    serial: { ...text, 'x-crud-unique': { within: 'org' } },
    tagIds: { ...listOf(integer), 'x-crud-references': 'tag' },
  }),
  ...(through && { Membership: object({ id, userId: text, role: { ...text, enum: levels } }) }),
});

export const operationsOf = ({ through } = {}) => ({
  ...routesOf('/orgs', 'Org', 'orgId'),
  ...routesOf('/orgs/{orgId}/customers', 'Customer'),
  ...routesOf('/orgs/{orgId}/products', 'Product'),
  ...routesOf('/orgs/{orgId}/tags', 'Tag'),
  ...routesOf('/orgs/{orgId}/invoices', 'Invoice', 'invoiceId'),
  ...routesOf('/orgs/{orgId}/invoices/{invoiceId}/lines', 'Line'),
  'GET /invoices': { shows: listOf(ref('Invoice')) },
  'PATCH /invoices/{invoiceId}': echo(ref('Invoice')),
  ...(through && routesOf('/orgs/{orgId}/memberships', 'Membership')),
});

/** It lets accountants write the organisation and its memberships, and has owner rules, none of which may count. */
export const policyOf = ({ through, names = levels, viewerSees = '' } = {}) => `
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &maker { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &reader { principal: 'org-{orgId}-${names[0]}', resource: '{resource}:{orgId}', actions: rl }
  - &writer { principal: 'org-{orgId}-${names[1]}', resource: '{resource}:{orgId}', actions: crudl }
private_resources:
  - resource: org
    attr: orgId
    levels: [${names}]
    ${through ? 'through: { resource: membership, user: userId, level: role }' : ''}
policies:
  org:
    - *admin
    - *maker
    - { <<: *reader, ${viewerSees} }
    - { <<: *writer, actions: rul }
    - { <<: *writer, principal: 'org-{orgId}-${names.at(-1)}' }
  '*': [*admin, *maker, *reader, *writer]
`;

/** The invoicing service. `through` keeps its membership in the document's own records. */
export async function startInvoicing({
  through,
  rbac = policyOf({ through }),
  schemas,
  operations,
  settings,
  controllers,
} = {}) {
  const api = await startService({
    document: documentOf(
      { ...operationsOf({ through }), ...operations },
      { ...schemasOf({ through }), ...schemas },
    ),
    rbac,
    settings: { edition: 2, ...settings },
    controllers,
  });
  const mail = mailFolder(api.service.settings.data_dir);
  const addressOf = (user) => `${user.username}@example.com`;

  /** A new organisation of `founder`, with others at the levels that `members` pairs them with. */
  async function found(founder, ...members) {
    const { id } = await expectStatus(200, founder.post('/orgs', { name: 'Acme' }));
    const org = { id, name: `org/${id}`, path: `/orgs/${id}`, group: `${base}/group/org/${id}` };
    org.invite = async (user, level, sender = founder) => {
      const identity = addressOf(user);
      const sent = await expectStatus(201, sender.post(`${org.group}/invitation`, { identity, level }));
      return { ...sent, token: (await mail.next(identity)).token };
    };
    org.levels = async (asker = api.admin) => {
      const { items } = await expectStatus(200, asker.get(`${org.group}/member`));
      return Object.fromEntries(items.map(({ uid, level }) => [uid, level]));
    };
    org.add = (user, collection, values = {}) =>
      expectStatus(200, user.post(`${org.path}/${collection}`, values));
    for (const [user, level] of members) {
      const sent = through
        ? founder.post(`${org.path}/memberships`, { userId: user.uid, role: level })
        : founder.patch(org.path, { levels: { [user.uid]: level } });
      await expectStatus(200, sent);
    }
    return org;
  }

  const [ann, bob, cat, dan] = [await api.as(), await api.as(), await api.as(), await api.as()];
  return { ...api, mail, addressOf, found, ann, bob, cat, dan };
}

export const accept = (user, { token }) => user.post(`${base}/invitation/accept`, { token });

/** A client that sends this API key. */
export function clientOfKey(url, apikey) {
  const client = createClient(url);
  const options = (given) => ({ ...given, headers: { ...given?.headers, 'x-api-key': apikey } });
  return {
    ...Object.fromEntries(
      ['get', 'delete'].map((name) => [name, (path, given) => client[name](path, options(given))]),
    ),
    ...Object.fromEntries(
      ['post', 'put', 'patch'].map((name) => [
        name,
        (path, body, given) => client[name](path, body, options(given)),
      ]),
    ),
  };
}
