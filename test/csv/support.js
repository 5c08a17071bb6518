import {
  crud,
  echo,
  flag,
  id,
  integer,
  listOf,
  number,
  object,
  readAndCreate,
  readOnly,
  ref,
  replying,
  serve,
  text,
} from '../styles/documents.js';

export const schemas = {
  Item: object(
    {
      id,
      name: text,
      count: integer,
      price: number,
      exact: { ...number, format: 'decimal' },
      inStock: flag,
      kind: { ...text, enum: ['tool', 'toy'] },
      soldOn: { ...text, format: 'date' },
      seenAt: { ...text, format: 'date-time' },
      remark: { ...text, nullable: true, default: 'none' },
      labels: listOf(text),
      size: object({ width: number }),
      anything: {},
      code: { ...text, 'x-crud-unique': true },
      pin: { ...text, writeOnly: true },
      cost: integer,
      createdAt: { ...readOnly(text), format: 'date-time' },
    },
    { required: ['name'] },
  ),
  Part: object({ id, name: text }, { additionalProperties: true }),
  Folder: object(
    { key: text, parentKey: { ...text, 'x-crud-references': 'folder' } },
    { required: ['key'], 'x-crud-key': 'key' },
  ),
  Crate: object({ id, sizes: listOf(object({ width: number, unit: text })) }),
  Blob: object({ id }, { additionalProperties: true }),
  Memo: object({ id, name: text }),
  Ping: object({ id, name: text }),
};

export const operations = {
  ...crud('/items', ref('Item'), { key: 'itemId' }),
  ...crud('/items/{itemId}/parts', ref('Part')),
  ...crud('/folders', ref('Folder'), { key: 'key' }),
  ...crud('/blobs', ref('Blob')),
  ...crud('/memos', ref('Memo')),
  ...readAndCreate('/crates', object({ sizes: listOf(object({ width: number })) }), 'Crate'),
  ...crud('/pings', ref('Ping')),
  'POST /pings': {
    ...echo(ref('Ping')),
    'x-crud-action': 'create',
    'x-crud-signature': { scheme: 'hmac-sha256', secret: 'HOOK_SECRET' },
  },
};

operations['POST /crates'].responses = {
  ...replying(200, ref('Crate')),
  ...replying(422, object({ reason: text }, { additionalProperties: false })),
};

const rbac = `
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
policies:
  item: [*admin, { <<: *owner, hidden: [cost] }]
  '*': [*admin, *owner]
`;

export function startShop(options) {
  return serve(operations, schemas, { rbac, env: { HOOK_SECRET: 'a secret' }, ...options });
}

export const asCsv = (query) => ({ headers: { accept: 'text/csv' }, query });

export function upload(client, file, { path = '/items', type = 'text/csv', headers } = {}) {
  return client.post(path, file, { headers: { 'content-type': type, ...headers } });
}
