import { isSettable } from '../../crud/write/values.js';
import { wholeRecord } from '../../document/infer/make-reply.js';
import type { Layout } from '../../document/model/layout.js';
import type {
  EnvelopeMember,
  Field,
  Operation,
  Parameter,
  Resource,
  Schema,
  SuccessReply,
} from '../../document/model/model.js';
import { fieldsInPath, isStored } from '../../document/model/relations.js';
import { elementOf, makeSchema, orNull } from '../../document/model/schemas.js';
import { parametersOf } from '../../http/protocol/default-parameters.js';
import { flatWrite } from './flat-body.js';

export type RecordOperation = Operation & { resource: Resource };

export type RecordAction = 'list' | 'get' | 'create' | 'update' | 'delete';

const json = 'application/json';
const text = makeSchema({ types: ['string'] });

const page: EnvelopeMember[] = [
  {
    path: ['items'],
    holds: 'records',
    schema: makeSchema({ types: ['array'], items: makeSchema() }),
    required: true,
  },
  { path: ['count'], holds: 'total', schema: makeSchema({ types: ['integer'] }), required: true },
  { path: ['cursor_next'], holds: 'nextCursor', schema: orNull(text), required: true },
];

/** The uses whose place the built-in parameters take. */
const builtinUses = ['limit', 'offset', 'page', 'cursor', 'filter', 'sort', 'direction', 'force', 'mask'];

/** An operation for a handler, which gets and gives what the document says. Only its path and its errors are plain. */
export function forHandler(operation: RecordOperation): RecordOperation {
  const parameters = operation.parameters.map((one) =>
    one.in === 'path' ? { ...one, style: undefined } : one,
  );
  return { ...operation, isRestyled: true, parameters, errors: new Map(), invalidStatus: undefined };
}

/**
 * The operation with a flat record, and the built-in parameters and page. Its own parameters stay only where the
 * service's code may read them.
 */
export function restyle(
  operation: RecordOperation,
  { hasOwnCode = false, isWhole = false } = {},
): RecordOperation {
  const { action, resource } = operation;
  const own = operation.parameters.flatMap((one): Parameter[] => {
    if (one.in === 'path')
      return [{ ...one, style: undefined, separator: undefined, schema: elementOf(one.schema) }];
    return one.use.kind === 'value' || (hasOwnCode && !builtinUses.includes(one.use.kind)) ? [one] : [];
  });
  const parameters = parametersOf({ ...operation, parameters: own }, { extended_queries: action === 'list' });
  const isFree = ({ name }: Field): boolean =>
    !parameters.some((one) => one.in === 'query' && one.name === name);
  const filters = [...resource.fields.values()]
    .filter((field) => action === 'list' && isFree(field) && isStored(field) && isComparable(field))
    .map((field): Parameter => {
      const use = { kind: 'field', field, operator: 'eq' } as const;
      return { name: field.name, in: 'query', required: false, schema: text, use };
    });
  return {
    ...forHandler(operation),
    parameters: [...parameters, ...filters],
    ...flatWrite(operation, hasOwnCode || isWhole),
    reply: flatReply(operation),
  };
}

/** A nested list that needs no parent. */
export function spanningParents(list: RecordOperation): RecordOperation {
  const parameters = list.parameters.filter((one) => one.in !== 'path');
  return { ...list, spansParents: true, ancestors: [], scope: [], parameters };
}

export function isComparable({ type, encrypted, writeOnly }: Field): boolean {
  return type !== 'json' && !encrypted && !writeOnly;
}

/** A record also shows its key and what its path would say, and has an `id` unless a field has that name. */
function flatReply(operation: RecordOperation): SuccessReply {
  const { action, resource, reply } = operation;
  if (action === 'delete') return { status: 204, headers: [] };
  const shown = reply.record ?? makeSchema({ types: ['object'] });
  const properties = new Map(shown.properties);
  const keys = action !== 'list' || revealsKeys(resource, shown) ? resource.identity : [];
  for (const { name, schema } of [...keys, ...fieldsInPath(operation)])
    if (!properties.has(name)) properties.set(name, schema);
  const { name: field } = resource.key;
  const withId: Layout = new Map([
    ['id', { field }],
    [field, { field }],
  ]);
  return {
    status: action === 'create' ? 201 : 200,
    mediaType: json,
    record: { ...shown, properties },
    layout: resource.fields.has('id') ? undefined : withId,
    envelope: action === 'list' ? page : undefined,
    headers: [],
  };
}

/** A key that a list leaves out may be a secret that opens the record. One that is counted is none. */
function revealsKeys({ key, keySource, fields, singleton }: Resource, { properties }: Schema): boolean {
  const links = [...fields.values()].filter(({ address }) => address);
  const holders = [key, key.embeddedIn?.field ?? key, ...links];
  return keySource.kind === 'sequence' || !!singleton || holders.some(({ name }) => properties?.has(name));
}

/** An operation that the document lacks, for `records_admin`. It has the path of `like`, which is one on the same resource. */
export function madeUp(
  resource: Resource,
  action: RecordAction,
  like: Operation | undefined,
): RecordOperation {
  const path = action === 'list' ? undefined : like;
  const isKeyed = action !== 'list' && action !== 'create';
  const ownKey = path?.keyFrom?.in === 'path' ? path.keyFrom.parameter : undefined;
  const parameters = path?.parameters.filter((one) => one.in === 'path' && one.name !== ownKey) ?? [];
  const key: Parameter = {
    name: ownKey ?? '$key',
    in: 'path',
    required: true,
    schema: text,
    use: { kind: 'key' },
  };
  const route = `${path?.route ?? `/${resource.name}`}${isKeyed && !ownKey ? '/{$key}' : ''}`;
  const record = writableRecord(resource, action === 'create', path ? fieldsInPath(path) : []);
  return {
    method: ({ list: 'GET', get: 'GET', create: 'POST', update: 'PATCH', delete: 'DELETE' } as const)[action],
    // Statements are cached by the path, so it must be none of the document's.
    path: `admin ${route}`,
    route,
    builtin: false,
    id: `${action} ${resource.name}`,
    action,
    resource,
    controller: resource.name,
    handler: action === 'list' ? 'find' : action,
    open: false,
    asksForLogin: true,
    needsLogin: true,
    unenforced: [],
    oauthScopes: [],
    ignoresBadCredentials: false,
    locksRecord: false,
    streamsBody: false,
    ancestors: path?.ancestors ?? [],
    scope: path?.scope ?? [],
    keyFrom: isKeyed ? { in: 'path', parameter: key.name } : undefined,
    parameters: isKeyed ? [...parameters, key] : parameters,
    body:
      action === 'create' || action === 'update' ? { required: true, mediaTypes: [json], record } : undefined,
    reply: { status: 200, record: wholeRecord(resource), headers: [] },
    errors: new Map(),
    rules: {},
  };
}

function writableRecord(
  { fields, key, keySource, extras }: Resource,
  isNew: boolean,
  inPath: Field[],
): Schema {
  const isWritable = (field: Field): boolean =>
    field === key
      ? isNew && keySource.kind === 'client'
      : (isSettable(field) || !!field.links) &&
        ![extras, ...inPath].includes(field) &&
        !(field.schema.readOnly ?? field.transitions ?? field.generated ?? field.embeddedIn ?? field.role);
  const writable = [...fields.values()].filter(isWritable);
  return makeSchema({
    types: ['object'],
    properties: new Map(writable.map(({ name, schema }) => [name, { ...schema, readOnly: undefined }])),
    required: writable.filter((field) => isNew && field.required && !field.fallback).map(({ name }) => name),
    additionalProperties: extras && true,
  });
}
