// One document with a relation of each kind.
import { json, pathParameters, ref, text } from '../engine/shop.js';
import { expectStatus } from '../support/expect-status.js';

export const integer = { type: 'integer' };
export const id = { ...integer, readOnly: true };
export const object = (properties, required, more) => ({ type: 'object', properties, required, ...more });
export const listOf = (items, more) => ({ type: 'array', items, ...more });
export const readOnly = (schema) => ({ ...schema, readOnly: true });

/** The CRUD operations that `only` names, of a resource that is sent as `sent` and shown as `shown`. */
export function pathsOf(
  collection,
  shown,
  { sent = shown, only = 'list post get put patch delete', more = {} } = {},
) {
  const item = `${collection}/{id}`;
  const requestBody = { required: true, content: json(ref(sent)).content };
  const one = { 200: json(ref(shown)) };
  const pick = (operations) =>
    Object.fromEntries(
      Object.entries(operations)
        .filter(([name]) => only.split(' ').includes(name))
        .map(([name, operation]) => [name === 'list' ? 'get' : name, { ...operation, ...more[name] }]),
    );
  const patchBody = {
    content: { ...requestBody.content, 'application/merge-patch+json': { schema: ref(sent) } },
  };
  return {
    [collection]: {
      parameters: pathParameters(collection),
      ...pick({
        list: { responses: { 200: json(listOf(ref(shown))) } },
        post: { requestBody, responses: { 201: json(ref(shown)) } },
      }),
    },
    [item]: {
      parameters: pathParameters(item),
      ...pick({
        get: { responses: one },
        put: { requestBody, responses: one },
        patch: { requestBody: patchBody, responses: one },
        delete: { responses: { 204: { description: 'Deleted' } } },
      }),
    },
  };
}

export const documentWith = (paths, schemas) => ({
  openapi: '3.1.0',
  info: { title: 'Market', version: '1' },
  paths,
  components: { schemas },
});

const price = { type: 'number' };
const declared = (name) => ({ name, in: 'query', schema: text });

export const market = documentWith(
  {
    ...pathsOf('/customers', 'Customer', {
      more: { list: { parameters: ['q', 'select', 'include'].map(declared) } },
    }),
    ...pathsOf('/categories', 'Category'),
    ...pathsOf('/tags', 'Tag'),
    ...pathsOf('/vendors', 'Vendor', { only: 'post get' }),
    ...pathsOf('/products', 'Product', { sent: 'NewProduct' }),
    ...pathsOf('/orders', 'Order', { sent: 'NewOrder' }),
    ...pathsOf('/orders/{orderId}/lines', 'Line', { sent: 'NewLine' }),
    ...pathsOf('/teams', 'Team'),
    ...pathsOf('/players', 'Player'),
  },
  {
    Customer: object({
      id,
      name: text,
      city: text,
      phone: text,
      pin: { ...text, 'x-crud-encrypted': true },
      num_orders: readOnly(integer),
    }),
    Category: object({
      id,
      name: text,
      parentId: { type: ['integer', 'null'] },
      children: readOnly(listOf(ref('Category'))),
    }),
    Tag: object({ id, name: text, productIds: listOf(integer, { 'x-crud-inverse': 'product.tags' }) }),
    Vendor: object({ id, name: text, margin: price }),
    NewProduct: object({
      name: { ...text, 'x-crud-search': true },
      note: text,
      price,
      category: integer,
      vendorId: integer,
      tags: listOf(object({ id: integer, name: text })),
    }),
    Product: object(
      {
        id,
        name: text,
        note: text,
        price,
        category: object({ id: integer, name: text }, ['id', 'name']),
        vendorId: integer,
        tags: listOf(object({ id: integer, name: text })),
      },
      ['id', 'tags'],
    ),
    NewOrder: object({ note: text, state: text, customerId: integer, lines: listOf(ref('NewLine')) }),
    Order: object(
      {
        id,
        note: text,
        state: text,
        customer: object({ id: integer, name: text }),
        lines: listOf(ref('Line')),
        linesCount: integer,
        total: { ...price, 'x-crud-sum': 'lines.amount' },
        author: object({ id: text, username: text, name: text, email: text }),
        url: { ...text, format: 'uri' },
        createdAt: { ...text, format: 'date-time' },
      },
      ['id', 'lines', 'linesCount', 'total', 'url'],
    ),
    NewLine: object(
      { sku: { ...text, 'x-crud-unique': true }, amount: price, memo: text, productId: integer },
      ['amount'],
    ),
    Line: object({
      id,
      orderId: integer,
      sku: text,
      amount: price,
      memo: text,
      productId: integer,
      _links: object({ self: object({ href: text }) }),
    }),
    Team: object({ id, name: text, playerIds: listOf(integer) }),
    Player: object({ id, name: text, teamId: { type: ['integer', 'null'] } }),
  },
);

/** A clerk reads everything but phones and locked lines, and edits orders. A guest reads products and orders alone. */
export const policy = `
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &guest { principal: guest, resource: '{resource}:*', actions: rl }
policies:
  customer: [*admin, *owner, { principal: clerk, resource: '{resource}:*', actions: rl, hidden: [phone] }]
  order: [*admin, *owner, *guest, { principal: clerk, resource: '{resource}:*', actions: rul }]
  line:
    - *admin
    - *owner
    - { principal: clerk, resource: '{resource}:*', actions: rudl, where: { memo: [open, null] } }
    - { principal: clerk, resource: '{resource}:*', actions: rl, where: { memo: locked } }
  product: [*admin, *owner, { <<: *guest, actions: rul }]
  '*': [*admin, *owner]
`;

/** Creates a record, and gives it as the reply shows it. */
export const make = (client, path, values = {}) => expectStatus(201, client.post(path, values));

export const read = (client, path, query) => expectStatus(200, client.get(path, { query }));

/** A client that sends an API key of `user` with these scopes. */
export async function withKey(api, user, names) {
  const { items } = await read(user, '/api/v1/scope', { filter: { name: names } });
  const { apikey } = await make(user, '/api/v1/apikey', {
    name: names.join(),
    scopes: items.map((one) => one.id),
  });
  const keyed = (options = {}) => ({ ...options, headers: { ...options.headers, 'x-api-key': apikey } });
  const { anonymous } = api;
  return {
    get: (path, options) => anonymous.get(path, keyed(options)),
    post: (path, body, options) => anonymous.post(path, body, keyed(options)),
    patch: (path, body, options) => anonymous.patch(path, body, keyed(options)),
  };
}
