// One document that has a resource for each thing that the engine does.

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const json = (schema) => ({ description: 'A body', content: { 'application/json': { schema } } });
export const text = { type: 'string' };
const serial = { type: 'integer', format: 'int64', readOnly: true };
const object = (properties, required, more) => ({ type: 'object', required, properties, ...more });

export function pathParameters(path, schemas = {}) {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: schemas[name] ?? { type: 'integer', format: 'int64' },
  }));
}

/** The six CRUD operations of a resource. */
export function crudPaths(collection, key, name, { keys, list = {}, errors = {} } = {}) {
  const item = `${collection}/{${key}}`;
  const requestBody = { required: true, content: json(ref(name)).content };
  const one = { 200: json(ref(name)), ...errors };
  return {
    [collection]: {
      parameters: pathParameters(collection, keys),
      get: { responses: { 200: json({ type: 'array', items: ref(name) }), ...errors }, ...list },
      post: { requestBody, responses: { 201: json(ref(name)), ...errors } },
    },
    [item]: {
      parameters: pathParameters(item, keys),
      get: { responses: one },
      put: { requestBody, responses: one },
      patch: { requestBody, responses: one },
      delete: { responses: { 204: { description: 'Deleted' }, ...errors } },
    },
  };
}

export const alike = ['x'.repeat(63) + 'a', 'x'.repeat(63) + 'b'];
export const awkwardNames = [
  'order',
  'user',
  'select',
  'constructor',
  'first name',
  'say "hi"',
  '$1',
  ...alike,
];

const query = (name, schema) => ({ name, in: 'query', schema });
const keys = { slug: text, code: text };

export const shop = {
  openapi: '3.0.3',
  info: { title: 'Shop', version: '1.0' },
  paths: {
    ...crudPaths('/items', 'id', 'Item'),
    ...crudPaths('/oddities', 'id', 'Oddity'),
    ...crudPaths('/shelves', 'slug', 'Shelf', { keys }),
    ...crudPaths('/shelves/{slug}/boxes', 'boxId', 'Box', { keys }),
    ...crudPaths('/shelves/{slug}/boxes/{boxId}/parts', 'partId', 'Part', { keys }),
    ...crudPaths('/tickets', 'id', 'Ticket', {
      errors: { default: json(ref('Fault')) },
      list: {
        parameters: [
          query('page', { type: 'integer', minimum: 1, default: 1 }),
          query('size', { type: 'integer', default: 2 }),
          query('state', text),
          query('mood', text),
        ],
        responses: {
          200: json(
            object(
              {
                items: { type: 'array', items: ref('Ticket') },
                total: { type: 'integer' },
                page: { type: 'integer' },
                pages: { type: 'integer' },
                next: { type: 'string', format: 'uri', nullable: true },
              },
              ['items', 'total', 'page', 'pages', 'next'],
            ),
          ),
          default: json(ref('Fault')),
        },
      },
    }),
    '/items/search': { post: { operationId: 'searchItems', responses: { 200: json(text) } } },
    '/items:count': { get: { operationId: 'countItems', responses: { 200: json(text) } } },
    '/items/{id}:touch': {
      parameters: pathParameters('{id}'),
      post: { operationId: 'touchItem', responses: { 200: json(text) } },
    },
  },
  components: {
    schemas: {
      Item: object(
        {
          id: serial,
          name: { type: 'string', maxLength: 40 },
          sku: { type: 'string', 'x-crud-unique': true },
          note: { type: 'string', nullable: true },
          rank: { type: 'integer', format: 'int32' },
          big: { type: 'integer', format: 'int64' },
          price: { type: 'number', multipleOf: 0.01 },
          stocked: { type: 'boolean', default: true },
          day: { type: 'string', format: 'date' },
          seen: { type: 'string', format: 'date-time' },
          tags: { type: 'array', items: text },
          size: object({ width: { type: 'number' }, height: { type: 'number' } }),
          free: { type: 'object' },
          pin: { type: 'string', writeOnly: true },
          created_at: { type: 'string', format: 'date-time', readOnly: true },
        },
        ['id', 'name'],
      ),
      Oddity: object(
        { id: { type: 'integer' }, ...Object.fromEntries(awkwardNames.map((name) => [name, text])) },
        undefined,
        { additionalProperties: { type: 'integer' } },
      ),
      Shelf: object({ slug: text, title: text }, ['slug']),
      Box: object({ id: serial, label: text }, ['id']),
      Part: object({ id: serial, label: text }, ['id']),
      Ticket: object(
        {
          id: serial,
          state: text,
          item_id: { type: 'integer', format: 'int64', 'x-crud-references': 'item' },
          spares: {
            type: 'array',
            items: { type: 'integer' },
            'x-crud-references': 'item',
            'x-crud-limit': 'spares',
          },
        },
        ['id'],
      ),
      Fault: object({ code: { type: 'integer' }, message: text }, ['code', 'message'], {
        additionalProperties: false,
      }),
    },
  },
};
