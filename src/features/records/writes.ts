import type { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { singletonKey } from '../../crud/write/singleton.js';
import { fallbackOf } from '../../crud/write/values.js';
import type { Field, Resource, Schema } from '../../document/model/model.js';
import { keyFieldOf, nestedFields } from '../../document/model/relations.js';
import { scalarFromText } from '../../document/model/text-value.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { replacedFields } from '../../http/input/changes.js';
import { project, validatesNull } from '../../http/output/projection.js';
import { readableRecord } from '../../http/patched-record.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { unconditional, type InnerCalls, type Outcome, type Target } from './inner-call.js';
import { knownFrom, type Known } from './locate.js';

type Deps = Needs<'controller' | 'operations'>;

export async function createRecord(inner: InnerCalls, call: Call, sent: Members): Promise<Outcome> {
  const { resource, outer } = inner;
  const record = withoutAlias(resource, sent);
  const known = new Map([...knownFrom(resource, outer.request.query), ...keysIn(resource, record)]);
  try {
    const target = await inner.target(call, 'create', known);
    const { action, parameters } = target.operation;
    const query = { ...(outer.request.query as Members) };
    for (const { name, use } of parameters) {
      if (use.kind !== 'value' || !known.has(use.field)) continue;
      setMember(query, name, known.get(use.field));
      delete record[use.field.name];
    }
    if (action === 'replace' && !known.has(resource.key))
      throw Problem.field(resource.key.name, 'is required');
    // A replace that can make a record must not overwrite one.
    const headers = action === 'replace' ? { 'if-none-match': '*' } : unconditional;
    return await shownWhole(
      inner,
      call,
      target,
      await inner.run(call, target, { record, query, headers }),
      known,
    );
  } catch (error) {
    throw asFieldError(resource, known, error);
  }
}

export async function updateRecord(
  deps: Deps,
  inner: InnerCalls,
  call: Call,
  known: Known,
  sent: Members,
): Promise<Outcome> {
  const { resource } = inner;
  const target = await inner.target(call, 'update', known);
  const { operation, source, isHandled } = target;
  const record = withoutAlias(resource, sent);
  if (operation.action === 'replace') await addUnchanged(deps, call, target, known, record);
  else if (!isHandled)
    for (const field of replacedFields(source))
      if (memberOf(record, field.name) === null && !validatesNull(field.schema))
        setMember(record, field.name, fallbackOf(field));
  const outcome = await inner.run(call, target, { record: withKey(target, known, record) });
  return shownWhole(inner, call, target, outcome, known);
}

export async function deleteRecords(inner: InnerCalls, call: Call, all: readonly Known[]): Promise<void> {
  for (const known of all) {
    const target = await inner.target(call, 'delete', known);
    await inner.run(call, target, { record: withKey(target, known, {}) });
  }
}

/** Makes the whole body of a replace out of a change, from the locked record as the caller reads it. */
async function addUnchanged(
  deps: Deps,
  outer: Call,
  target: Target,
  known: Known,
  record: Members,
): Promise<void> {
  const { operation, params } = target;
  const { resource } = operation;
  const variants = operation.body?.record ? withVariants(operation.body.record) : [];
  const members = propertiesOf(variants);
  const controller = deps.controller(resource.name) as BasicCRUD;
  const call = { ...outer, operation, params: Object.fromEntries(params), shape: undefined };
  const key = (resource.singleton ? singletonKey(resource, call.caller) : known.get(resource.key)) as Key;
  const locked = await controller.$load(call, key, { needs: ['u'], lock: 'change' });
  const whole = { ...operation, reply: { ...operation.reply, record: operation.body?.record } };
  const { shown } = await readableRecord(
    controller,
    { call: { ...call, operation: whole }, key, locked },
    [],
  );

  const changed = Object.keys(record)
    .flatMap((name) => resource.fields.get(name) ?? [])
    .map(keyFieldOf);
  const isKept = (field: Field | undefined, schema: Schema | undefined): boolean => {
    if (!field) return isOpen(variants);
    const isLeftAlone =
      nestedFields(resource).includes(field) && !variants[0]?.required?.includes(field.name);
    return !!schema && !field.writeOnly && !isLeftAlone && !changed.includes(keyFieldOf(field));
  };
  for (const [name, value] of Object.entries(shown)) {
    const schema = members.get(name);
    if (!Object.hasOwn(record, name) && isKept(resource.fields.get(name), schema))
      setMember(record, name, schema ? project(schema, value) : value);
  }
  for (const [name, schema] of members)
    if (memberOf(record, name) === null && !validatesNull(schema)) delete record[name];
}

/** Where the operation's reply has no record, it is the one that a get shows, if the caller may. */
async function shownWhole(
  inner: InnerCalls,
  call: Call,
  { source }: Target,
  outcome: Outcome,
  given: Known,
): Promise<Outcome> {
  if (source.reply.record || !inner.has('get') || !isObject(outcome.shown)) return outcome;
  const known = new Map([...given, ...keysIn(inner.resource, outcome.shown)]);
  try {
    return await inner.run(call, await inner.target(call, 'get', known), {
      query: {},
      headers: unconditional,
    });
  } catch (error) {
    if (error instanceof Problem && error.status < 500) return outcome;
    throw error;
  }
}

/** The keys that a record holds, its own and those of related records. */
export function keysIn({ fields }: Resource, record: Members): Map<Field, string> {
  const keys = new Map<Field, string>();
  for (const field of fields.values()) {
    const value = memberOf(record, field.name);
    const key =
      field.shows && isObject(value) ? memberOf(value, field.shows.relation.target.key.name) : value;
    if (key != null && !isObject(key) && !Array.isArray(key)) keys.set(keyFieldOf(field), String(key));
  }
  return keys;
}

/** A copy without the `id` that replies add. */
function withoutAlias({ fields }: Resource, record: Members): Members {
  return Object.fromEntries(Object.entries(record).filter(([name]) => name !== 'id' || fields.has(name)));
}

function withKey({ operation: { keyFrom, resource } }: Target, known: Known, record: Members): Members {
  const { key } = resource;
  return keyFrom?.in === 'body'
    ? { ...record, [key.name]: scalarFromText(key.schema, known.get(key) ?? '') }
    : record;
}

/** A parent that is not found is a bad reference here, since no path names it. */
function asFieldError(resource: Resource, known: Known, error: unknown): unknown {
  if (!(error instanceof Problem)) return error;
  if (error.kind === 'stale') return Problem.field(resource.key.name, 'is taken', 'conflict');
  const parent = resource.references.find(
    (one) => one.parent && one.fields.every((field) => known.has(field)),
  );
  const field = error.kind === 'not-found' && parent?.fields.at(-1);
  return field ? Problem.field(field.name, `names no ${parent?.target.name} that you can read`) : error;
}
