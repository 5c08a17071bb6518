import { memberOf } from '../../support/objects.js';
import { asJson, asList, asText, mapValues, type Json } from '../model/json.js';
import type { ServiceModel } from '../model/model.js';

const commonMembers: Record<string, Json> = {
  id: { type: 'string', readOnly: true },
  uid: { type: 'string', description: 'The id of the person who owns the record.', 'x-crud-role': 'owner' },
  created: { type: 'string', format: 'date-time', readOnly: true, 'x-crud-role': 'created' },
  modified: { type: 'string', format: 'date-time', readOnly: true, 'x-crud-role': 'modified' },
  status: { type: 'string', enum: ['active', 'disabled'], 'x-crud-role': 'status' },
  rbac: {
    type: 'string',
    description: "The letters of the caller's actions on the record.",
    readOnly: true,
    'x-crud-role': 'rbac',
  },
};

const actions = ['list', 'create', 'get', 'update', 'delete'];

/** Replaces each `x-crud-routes: <resource>` of the built-in document by that resource's standard routes. */
export function expandBuiltinRoutes(document: Json): void {
  const schemas = asJson(asJson(document.components).schemas);
  const paths = (document.paths = asJson(document.paths));

  for (const [name, written] of Object.entries(schemas)) {
    const {
      'x-crud-routes': resource,
      'x-traits': traits,
      'x-crud-only': only = actions,
      'x-yields': yields,
      ...schema
    } = asJson(written);
    if (typeof resource !== 'string') continue;
    if (traits) document['x-traits'] = { ...asJson(document['x-traits']), [resource]: traits };
    const declared = asJson(schema.properties);
    const properties = mapValues({ id: {}, ...declared, ...commonMembers }, (_, member) => ({
      ...commonMembers[member],
      ...asJson(declared[member]),
    }));
    schemas[name] = { 'x-crud-id-prefix': 'x-', type: 'object', ...schema, properties };
    if (asList(only).includes('update')) schemas[`${name}Changes`] = changesOf(properties);

    for (const [action, path, method, operation] of routesOf(resource, name, properties)) {
      if (!asList(only).includes(action)) continue;
      const item = (paths[path] = asJson(paths[path]));
      // An operation that is written out in full takes the place of the standard one.
      item[method] ??= {
        operationId: `${action}${name}`,
        tags: [resource],
        'x-crud-resource': resource,
        'x-crud-action': action,
        ...(yields === true && { 'x-yields': true }),
        ...operation,
        responses: { ...asJson(operation.responses), default: problemReply },
      };
    }
  }
}

/** Gives the built-in resources and operations the `x-traits` that their document has for them. */
export function applyTraits({ bundled, resources, operations }: ServiceModel): void {
  for (const resource of resources) resource.traits = asJson(memberOf(bundled['x-traits'], resource.name));
  for (const operation of operations) {
    const written = memberOf(memberOf(bundled.paths, operation.path), operation.method.toLowerCase());
    operation.traits = { ...operation.resource?.traits, ...asJson(memberOf(written, 'x-traits')) };
  }
}

const problemReply = {
  description: 'The request was refused.',
  content: { 'application/problem+json': { schema: refTo('Problem') } },
};

function routesOf(resource: string, name: string, properties: Json): [string, string, string, Json][] {
  const collection = `/${resource}`;
  const item = `${collection}/{id}`;
  const record = refTo(name);
  const id = { name: 'id', in: 'path', required: true, schema: { type: 'string' } };
  const ids = {
    ...id,
    description: 'One id, or several joined by commas.',
    schema: { type: 'array', items: id.schema },
  };
  const body = (schema: Json): Json => ({ required: true, content: { 'application/json': { schema } } });
  const reply = (status: number, description: string, schema: Json): Json => ({
    [status]: { description, content: { 'application/json': { schema } } },
  });
  const page = {
    type: 'object',
    required: ['items', 'count'],
    properties: {
      items: { type: 'array', items: record },
      count: { type: 'integer', description: 'How many records match, on all pages.' },
      cursor_next: {
        type: 'string',
        nullable: true,
        description: 'Asks for the next page. Null on the last one.',
      },
    },
  };

  const list = {
    summary: `List ${resource} records`,
    parameters: filtersOf(properties),
    responses: reply(200, 'A page.', page),
  };
  const create = {
    summary: `Create one ${resource}`,
    requestBody: body(record),
    responses: reply(201, 'The new record.', record),
  };
  const get = {
    summary: `Read one ${resource}`,
    parameters: [id],
    responses: reply(200, 'The record.', record),
  };
  const update = {
    ...get,
    summary: `Change some fields of one ${resource}`,
    requestBody: body(refTo(`${name}Changes`)),
  };
  const remove = {
    summary: `Delete ${resource} records, all or none`,
    parameters: [ids],
    responses: { 204: { description: 'Deleted.' } },
  };
  return [
    ['list', collection, 'get', list],
    ['create', collection, 'post', create],
    ['get', item, 'get', get],
    ['update', item, 'put', update],
    ['delete', item, 'delete', remove],
  ];
}

/** A merge leaves alone what it is not sent, so it requires nothing and has no defaults. */
function changesOf(properties: Json): Json {
  const withoutDefault = (property: unknown): Json =>
    Object.fromEntries(Object.entries(asJson(property)).filter(([keyword]) => keyword !== 'default'));
  return { type: 'object', properties: mapValues(properties, withoutDefault) };
}

function filtersOf(properties: Json): Json[] {
  return Object.entries(properties).flatMap(([name, written]) => {
    const property = asJson(written);
    const type = asText([property.type].flat()[0]) ?? 'object';
    const isSecret = property.writeOnly === true || property['x-crud-encrypted'] === true;
    const isComputed = ['rbac', 'ownerName'].includes(String(property['x-crud-role']));
    const isDerived = isComputed || 'x-crud-lookup' in property || 'x-crud-stored' in property;
    if (type === 'object' || type === 'array' || isSecret || isDerived) return [];
    const schema: Json = { type };
    if (property.enum) schema.enum = asList(property.enum).filter((value) => value !== null);
    return [{ name, in: 'query', schema, 'x-crud-field': name }];
  });
}

function refTo(name: string): Json {
  return { $ref: `#/components/schemas/${name}` };
}
