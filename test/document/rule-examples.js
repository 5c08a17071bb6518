import { crud, listOf, object, ref } from './model-of.js';

const [text, integer, flag] = [{ type: 'string' }, { type: 'integer' }, { type: 'boolean' }];
const readOnly = (schema) => ({ ...schema, readOnly: true });
const id = readOnly(integer);
const pet = ref('Pet');
const pets = crud('/pets', pet);
const echo = (schema) => ({ sends: schema, shows: schema });
const replies = (status, members) => ({ responses: { [status]: { description: 'Done', ...members } } });
const inPath = (name, schema) => ({ name, in: 'path', required: true, schema });
const inQuery = (name, members) => ({ name, in: 'query', schema: text, ...members });
const keyedBy = (path, key, more) => crud(path, object({ id: key }, more));
const kit = object({ name: listOf(text), metadata: object({ name: text }) });
const pageOf = (members) => object({ items: listOf(pet), ...members });

/**
 * Small documents. `cites` has, by rule, a subject (and part) that the rule must be cited for. `schemas` is by
 * default a `Pet` with an id and a name.
 */
export const examples = [
  {
    title: 'CRUD actions',
    operations: {
      ...pets,
      'PUT /pets/{id}': echo(pet),
      'PATCH /pets/{id}': echo(pet),
      'POST /pets/add': { ...echo(pet), 'x-crud-action': 'create' },
      'GET /settings/{id}': { shows: object({ value: text }) },
      'PUT /settings/{id}': { sends: object({ value: text }) },
    },
    cites: {
      'get-collection': 'GET /pets',
      'post-collection': 'POST /pets',
      'get-item': 'GET /pets/{id}',
      'delete-item': 'DELETE /pets/{id}',
      put: 'PUT /pets/{id}',
      patch: 'PATCH /pets/{id}',
      'declared-action': 'POST /pets/add',
      'put-creates': 'PUT /settings/{id}',
    },
  },
  {
    title: 'operations that are not shaped like CRUD',
    operations: {
      'GET /a': { 'x-crud-action': 'custom' },
      'POST /b:run': {},
      'HEAD /c': {},
      'GET /d': replies(302),
      'GET /e': replies(200, { content: { 'text/csv': {} } }),
      'GET /f/{name}': { parameters: [inPath('name', { ...text, pattern: 'shelves/[^/]+' })] },
      'POST /g': { requestBody: { content: { 'image/png': {} } } },
      'POST /h': { sends: listOf(pet) },
      'PUT /i/{id}': {},
      'POST /j': { sends: pet, shows: listOf(pet) },
    },
    cites: {
      'declared-custom': 'GET /a',
      'verb-in-path': 'POST /b:run',
      'other-method': 'HEAD /c',
      redirect: 'GET /d',
      'reply-not-json': 'GET /e',
      'multi-segment-parameter': 'GET /f/{name}',
      'body-not-json': 'POST /g',
      'body-not-record': 'POST /h',
      'change-without-body': 'PUT /i/{id}',
      'post-returns-list': 'POST /j',
    },
  },
  {
    title: 'a path that is both an item and a collection',
    operations: {
      ...pets,
      'GET /pets/{id}/{tag}': { shows: object({ label: text }) },
      'GET /orders/{shop}': { shows: listOf(object({ id })) },
      'DELETE /orders/{shop}': {},
    },
    cites: { 'path-is-item': 'GET /pets/{id}/{tag}', 'path-is-list': 'DELETE /orders/{shop}' },
  },
  {
    title: 'operations that do not fit their record',
    operations: {
      ...pets,
      'GET /pets/findByMood': { shows: listOf(pet) },
      'POST /pets': {},
      'POST /pets/{id}': { sends: object({ vaccine: text }) },
      'PUT /pets': { sends: object({ name: text }) },
      'PATCH /pets/{id}': { sends: object({ name: integer }) },
      'DELETE /pets/{name}': {},
      'GET /{zone}/pets': { shows: listOf(pet) },
      'PUT /pets/{id}': { sends: pet, parameters: [inQuery('mood', { required: true })] },
    },
    cites: {
      'finder-without-filter': 'GET /pets/findByMood',
      'create-without-body': 'POST /pets',
      'body-not-fields': 'POST /pets/{id}',
      'change-without-key': 'PUT /pets',
      'type-mismatch': 'PATCH /pets/{id}',
      'parameter-not-key': 'DELETE /pets/{name}',
      'unresolved-path': 'GET /{zone}/pets',
      'unsupported-required': 'PUT /pets/{id}',
    },
  },
  {
    title: 'writes that cannot name their record',
    operations: {
      ...crud('/days', object({ note: text }), { key: 'date' }),
      'GET /days/{date}': {
        shows: object({ note: text }),
        parameters: [inPath('date', { ...text, format: 'date' })],
      },
      ...crud('/kits', kit, { key: 'name' }),
      'PUT /kits': { sends: object({ name: listOf(text) }) },
    },
    cites: { 'create-without-key': 'POST /days', 'key-not-in-body': 'PUT /kits' },
  },
  {
    title: 'what makes a resource',
    operations: {
      ...pets,
      'GET /inbox': { shows: listOf(object({ subject: text })), 'x-crud-action': 'list' },
      'GET /notes': { shows: listOf(object({ note: text })) },
      'POST /notes': { sends: object({ note: text }) },
      'POST /votes': echo(object({ id, score: integer })),
      'GET /colours': { shows: listOf(object({ id })) },
    },
    cites: {
      'several-operations': 'pet',
      'declared-collection': 'inbox',
      'create-and-more': 'note',
      'single-create': 'vote',
      'single-operation': 'colour',
    },
  },
  {
    title: 'the resource of a path',
    operations: {
      ...pets,
      'GET /admin/pets': { shows: listOf(pet) },
      'GET /animals': { shows: listOf(pet), 'x-crud-resource': 'pet' },
      'POST /pets/{id}/children': echo(pet),
      'GET /archived/pets': { shows: listOf(pet) },
      'GET /favourites': { shows: listOf(pet) },
      'POST /login': { sends: object({ password: text }) },
    },
    schemas: { Pet: object({ id, name: text, parentId: integer }) },
    cites: {
      'own-resource': 'GET /pets',
      'same-record': 'GET /admin/pets',
      'declared-resource': 'GET /animals',
      'child-path': 'POST /pets/{id}/children',
      'unspecified-view': 'GET /archived/pets',
      'borrowed-schema': 'GET /favourites',
      'action-or-report': 'POST /login',
    },
  },
  {
    title: 'the resource of a custom operation',
    operations: {
      ...pets,
      ...crud('/pets/{petId}/toys', object({ id, colour: text })),
      'POST /pets/{id}:feed': {},
      'POST /feedings/{petId}': { 'x-crud-resource': 'pet' },
      'DELETE /pets/{petId}/toys': {},
      'DELETE /pets': {},
    },
    cites: {
      'record-in-path': 'POST /pets/{id}:feed',
      'key-in-path': 'POST /feedings/{petId}',
      'parent-in-path': 'DELETE /pets/{petId}/toys',
      'resource-only': 'DELETE /pets',
    },
  },
  {
    title: 'keys',
    operations: {
      ...pets,
      ...crud('/books', object({ isbn: text }, { 'x-crud-key': 'isbn' })),
      ...crud('/cars', object({ id }), { key: 'ref' }),
      ...crud('/tags', object({ code: text }), { key: 'tag' }),
      ...crud('/jobs', object({ name: readOnly(text) }), { key: 'jobId' }),
      ...crud('/memos', object({ body: text })),
      ...crud('/kits', object({ metadata: object({ name: text }), size: integer }), { key: 'name' }),
    },
    cites: {
      'key-in-metadata': 'kit name',
      'key-from-parameter': 'pet id',
      'declared-key': 'book isbn',
      'id-member': 'car id',
      'natural-key': 'tag code',
      'read-only-name': 'job name',
      'implicit-key': 'memo id',
    },
  },
  {
    title: 'how keys are made',
    operations: {
      ...pets,
      ...keyedBy('/ants', { ...text, format: 'uuid' }),
      ...keyedBy('/bats', text, { required: ['id'] }),
      ...keyedBy('/cats', text, { 'x-crud-id-prefix': 'c-' }),
      ...keyedBy('/dogs', { ...text, format: 'guid' }),
      ...keyedBy('/eels', { ...text, format: 'int64' }),
      ...keyedBy('/hens', text),
      ...keyedBy('/owls', { ...text, minLength: 30 }),
      ...keyedBy('/rats', { ...text, maxLength: 8 }),
      ...crud('/posts', object({ slug: text, title: text }), { key: 'slug' }),
    },
    cites: {
      'integer-key': 'pet id',
      'uuid-key': 'ant id',
      'client-key': 'bat id',
      'declared-prefix': 'cat id',
      'uuid-format': 'dog id',
      'numeric-text': 'eel id',
      'random-key': 'hen id',
      'uuid-fits': 'owl id',
      'pattern-key': 'rat id',
      'slug-key': 'post slug',
    },
  },
  {
    title: 'roles',
    operations: pets,
    groups: [{ resource: 'pet', attr: 'pet_id' }],
    schemas: {
      Pet: object({
        id,
        born: { ...text, 'x-crud-role': 'created' },
        members: listOf(text),
        levels: { type: 'object' },
        privacy: text,
        createdAt: readOnly(text),
        updatedAt: readOnly(text),
        userId: readOnly(text),
        uuid: readOnly(text),
        authorName: readOnly(text),
        revision: id,
      }),
    },
    cites: {
      'declared-role': 'pet born',
      'group-members': 'pet members',
      'group-levels': 'pet levels',
      'privacy-level': 'pet privacy',
      'created-time': 'pet createdAt',
      'modified-time': 'pet updatedAt',
      'owner-id': 'pet userId',
      'secondary-id': 'pet uuid',
      'owner-name': 'pet authorName',
      'version-number': 'pet revision',
    },
  },
  {
    title: 'references',
    operations: {
      ...pets,
      ...crud(
        '/toys',
        object({
          id,
          chewer: { ...integer, 'x-crud-references': 'pet' },
          pack: integer,
          parentId: integer,
          petId: integer,
          pet: integer,
        }),
      ),
    },
    groups: [{ resource: 'pet', attr: 'pack' }],
    cites: {
      'declared-reference': 'toy chewer',
      'group-attribute': 'toy pack',
      'parent-id': 'toy parentId',
      'named-after-key': 'toy petId',
      'named-after-resource': 'toy pet',
    },
  },
  {
    title: 'nesting',
    operations: {
      ...pets,
      ...crud('/pets/{petId}/toys', object({ id, chewer: { ...integer, 'x-crud-references': 'pet' } })),
      ...crud('/pets/{petId}/visits', object({ id, petId: integer })),
      ...crud('/pets/{petId}/tricks', object({ name: text }), { key: 'name' }),
      ...crud('/{zone}/vets', object({ id, zone: text })),
      ...crud('/{zone}/shops', object({ id, city: text })),
    },
    cites: {
      'parent-by-reference': 'toy chewer',
      'parent-by-field': 'visit petId',
      'implicit-parent': 'trick pet_id',
      'key-per-parent': 'trick name',
      'scope-by-field': 'vet zone',
      'implicit-scope': 'shop zone',
    },
  },
  {
    title: 'pagination, sorting and filters',
    operations: {
      ...crud('/pets', pet, {
        query: {
          cursor: text,
          limit: integer,
          skip: integer,
          page: integer,
          dir: text,
          orderBy: text,
          size: integer,
          name: text,
          minSize: integer,
          'size[lt]': integer,
          apiVersion: text,
          mood: text,
        },
      }),
      'GET /admin/pets': { shows: pageOf({ nextPage: text }), query: { page: text } },
    },
    schemas: { Pet: object({ id, name: text, size: integer }) },
    cites: {
      'cursor-parameter': 'GET /pets cursor',
      'limit-parameter': 'GET /pets limit',
      'offset-parameter': 'GET /pets skip',
      'page-parameter': 'GET /pets page',
      'direction-parameter': 'GET /pets dir',
      'sort-parameter': 'GET /pets orderBy',
      'field-before-pagination': 'GET /pets size',
      'field-filter': 'GET /pets name',
      'prefix-filter': 'GET /pets minSize',
      'suffix-filter': 'GET /pets size[lt]',
      'api-version': 'GET /pets apiVersion',
      'unsupported-parameter': 'GET /pets mood',
      'page-token': 'GET /admin/pets page',
    },
  },
  {
    title: 'other parameters',
    operations: {
      ...pets,
      'GET /pets': {
        shows: listOf(pet),
        parameters: [
          inQuery('batch', { 'x-crud-use': 'limit' }),
          inQuery('called', { 'x-crud-field': 'name' }),
          { name: 'trace', in: 'header', schema: text },
        ],
      },
      'POST /pets': { ...echo(pet), query: { petId: integer } },
      'PATCH /pets/{id}': { ...echo(pet), query: { updateMask: text } },
      'DELETE /pets/{id}': { query: { force: flag } },
    },
    cites: {
      'path-parameter': 'GET /pets/{id} id',
      'declared-use': 'GET /pets batch',
      'declared-field': 'GET /pets called',
      'header-or-cookie': 'GET /pets trace',
      'key-parameter': 'POST /pets petId',
      'update-mask': 'PATCH /pets/{id} updateMask',
      'force-parameter': 'DELETE /pets/{id} force',
    },
  },
  {
    title: 'the envelope of a page',
    operations: {
      ...pets,
      'GET /pets': {
        query: { cursor: text },
        shows: pageOf({
          hasMore: flag,
          total: integer,
          count: integer,
          nextToken: text,
          prevUrl: text,
          next: text,
        }),
      },
    },
    cites: {
      'records-member': 'GET /pets items',
      'page-flag': 'GET /pets hasMore',
      'page-number': 'GET /pets total',
      'record-count': 'GET /pets count',
      'next-cursor': 'GET /pets nextToken',
      'page-link': 'GET /pets prevUrl',
      'next-as-cursor': 'GET /pets next',
    },
  },
  {
    title: 'the envelope of an acknowledgement',
    operations: {
      ...pets,
      'DELETE /pets/{id}': {
        shows: object(
          {
            id: integer,
            kind: { enum: ['Status'] },
            ok: flag,
            note: { ...text, default: 'Gone' },
            code: integer,
            trace: text,
          },
          { required: ['trace'] },
        ),
      },
    },
    cites: {
      'key-member': 'DELETE /pets/{id} id',
      'only-value': 'DELETE /pets/{id} kind',
      'success-flag': 'DELETE /pets/{id} ok',
      'default-value': 'DELETE /pets/{id} note',
      'status-member': 'DELETE /pets/{id} code',
      'empty-value': 'DELETE /pets/{id} trace',
    },
  },
  {
    title: 'headers',
    operations: {
      ...pets,
      'GET /pets': replies(200, {
        content: { 'application/json': { schema: listOf(pet) } },
        headers: { 'X-Next-Cursor': {}, 'X-Next': {}, 'X-Total-Count': {} },
      }),
    },
    cites: {
      'cursor-header': 'GET /pets X-Next-Cursor',
      'link-header': 'GET /pets X-Next',
      'page-header': 'GET /pets X-Total-Count',
    },
  },
];
