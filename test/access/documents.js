/** Short ways to write the documents that the access tests serve. */

export const text = { type: 'string' };
export const privacy = { type: 'string', enum: ['public', 'invitee', 'member', 'manager', 'secret'] };

const json = (schema) => ({ 'application/json': { schema } });
const reply = (status, schema) => ({ [status]: { description: 'Done.', content: json(schema) } });

export function record(properties, more = {}) {
  const common = {
    id: { type: 'string', readOnly: true },
    uid: { type: 'string', 'x-crud-role': 'owner' },
    status: { type: 'string', enum: ['active', 'disabled'], 'x-crud-role': 'status' },
    rbac: { type: 'string', readOnly: true, 'x-crud-role': 'rbac' },
  };
  return { type: 'object', properties: { ...common, ...properties }, ...more };
}

export function parametersOf(path) {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: text,
  }));
}

/** The six standard operations under `path`. Those that `open` lists get `security: []`. */
export function routes(path, schemaName, { open = [] } = {}) {
  const schema = { $ref: `#/components/schemas/${schemaName}` };
  const page = {
    type: 'object',
    properties: { items: { type: 'array', items: schema }, total: { type: 'integer' }, cursor_next: text },
  };
  const requestBody = { content: json(schema) };
  const operation = (action, members) => ({ ...members, ...(open.includes(action) && { security: [] }) });
  return {
    [path]: {
      parameters: parametersOf(path),
      get: operation('list', { responses: reply(200, page) }),
      post: operation('create', { requestBody, responses: reply(201, schema) }),
    },
    [`${path}/{id}`]: {
      parameters: parametersOf(`${path}/{id}`),
      get: operation('get', { responses: reply(200, schema) }),
      put: operation('replace', { requestBody, responses: reply(200, schema) }),
      patch: operation('update', { requestBody, responses: reply(200, schema) }),
      delete: operation('delete', { responses: { 204: { description: 'Deleted.' } } }),
    },
  };
}

export function custom(method, path, operationId) {
  const responses = reply(200, { type: 'object', additionalProperties: true });
  return {
    [path]: {
      [method]: { operationId, 'x-crud-action': 'custom', parameters: parametersOf(path), responses },
    },
  };
}

export function documentOf(paths, schemas) {
  return { openapi: '3.1.0', info: { title: 'Access', version: '1' }, paths, components: { schemas } };
}

export const team = record({
  name: text,
  privacy,
  members: { type: 'array', items: text },
  levels: { type: 'object', additionalProperties: text },
});
