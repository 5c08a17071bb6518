import type { Call } from '../../crud/core/call.js';
import { keyText } from '../../crud/core/field-codec.js';
import type { Loaded } from '../../crud/read/record-reader.js';
import { singletonKey } from '../../crud/write/singleton.js';
import type { Field, Resource } from '../../document/model/model.js';
import { keyFieldOf, nestedFields } from '../../document/model/relations.js';
import { scalarFromText } from '../../document/model/text-value.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { replacedFields } from '../../http/input/changes.js';
import { project, validatesNull } from '../../http/output/projection.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { unconditional, type InnerCalls, type Outcome, type Target } from './inner-call.js';
import { isNotFound, keysIn, knownFrom, selectFrom, type Known } from './locate.js';

type Deps = Needs<'controller'>;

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
  const { action, body } = target.operation;
  const record = withoutAlias(resource, sent);
  requireSamePlace(target, record);
  if (resource.singleton) await requireComplete(deps, call, target, known, record);
  if (action === 'replace') await addUnchanged(deps, inner, call, { target, known }, record);
  else
    for (const { name, schema, fallback } of resource.fields.values()) {
      const mayClear = body?.record?.properties?.get(name)?.types?.includes('null') && !validatesNull(schema);
      if (mayClear && fallback && memberOf(record, name) === null) setMember(record, name, fallback.value);
    }
  const outcome = await inner.run(call, target, { record: withKey(target, known, record) });
  return shownWhole(inner, call, target, outcome, known);
}

export async function deleteRecords(inner: InnerCalls, call: Call, all: readonly Known[]): Promise<void> {
  for (const known of all) {
    const target = await inner.target(call, 'delete', known);
    await inner.run(call, target, { record: withKey(target, known, {}) });
  }
}

/** The operation's path would override a parent that the body names, and the record would stay where it is. */
function requireSamePlace(
  { operation: { resource, ancestors, scope }, params }: Target,
  record: Members,
): void {
  const parent = ancestors
    .slice(-1)
    .map(({ parameter, via }) => ({ parameter, field: via.fields.at(-1) as Field }));
  const sent = keysIn(resource, record);
  for (const { parameter, field } of [...parent, ...scope])
    if (sent.has(field) && keyText(field, sent.get(field)) !== keyText(field, params.get(parameter)))
      throw Problem.field(field.name, 'cannot be changed, since it is part of the path');
}

function lock(
  { controller }: Deps,
  call: Call,
  { operation, params }: Target,
  known: Known,
): Promise<Loaded> {
  const { resource } = operation;
  const key = resource.singleton ? singletonKey(resource, call.caller) : known.get(resource.key);
  const placed = { ...call, operation, params: Object.fromEntries(params) };
  return controller(resource.name).$load(placed, key, { needs: ['u'], lock: 'change' });
}

/** The first write of a singleton makes it, and so needs what the document's operation requires. */
async function requireComplete(
  deps: Deps,
  call: Call,
  target: Target,
  known: Known,
  record: Members,
): Promise<void> {
  const { resource, body } = target.source;
  const { properties, required = [] } = body?.record ?? {};
  const isNeeded = (name: string): boolean =>
    !properties?.get(name)?.readOnly && properties?.get(name)?.default === undefined;
  const missing = required.filter((name) => isNeeded(name) && memberOf(record, name) === undefined);
  if (missing.length === 0) return;
  try {
    const identity = new Map(known).set(resource.key, singletonKey(resource, call.caller));
    await selectFrom(call, resource, identity, () => ({ columns: ['true'] }));
  } catch (error) {
    if (!isNotFound(error)) throw error;
    // Whoever may not write it learns nothing.
    await lock(deps, call, target, known);
    throw Problem.fields(missing.map((field) => ({ field, message: 'is required' })));
  }
}

/** For code that expects a whole record. It does what a client would: read the record, change it, and send it back. */
async function addUnchanged(
  deps: Deps,
  inner: InnerCalls,
  call: Call,
  { target, known }: { target: Target; known: Known },
  record: Members,
): Promise<void> {
  const { operation } = target;
  const { resource } = operation;
  const variants = operation.body?.record ? withVariants(operation.body.record) : [];
  const members = propertiesOf(variants);
  const locked = await lock(deps, call, target, known);
  const get = inner.has('get') && locked.allows('r') ? await inner.target(call, 'get', known) : undefined;
  const shown = get ? ((await inner.run(call, get, { headers: unconditional })).shown as Members) : {};

  const changed = Object.keys(record)
    .flatMap((name) => resource.fields.get(name) ?? [])
    .map(keyFieldOf);
  const readable = propertiesOf(get?.source.reply.record ? withVariants(get.source.reply.record) : []);
  const seen = [...readable.keys()].flatMap((name) => resource.fields.get(name) ?? []).map(keyFieldOf);
  const lost = replacedFields(operation).filter(
    (field) => field !== resource.extras && ![...changed, ...seen].includes(keyFieldOf(field)),
  );
  if (lost.length > 0)
    throw Problem.fields(
      lost.map(({ name }) => ({
        field: name,
        message: 'is required, since you cannot read its present value',
      })),
    );

  for (const [name, value] of Object.entries(withoutAlias(resource, shown))) {
    const [field, schema] = [resource.fields.get(name), members.get(name)];
    const isList = field && nestedFields(resource).includes(field) && !variants[0]?.required?.includes(name);
    const isKept = field ? schema && !isList && !changed.includes(keyFieldOf(field)) : isOpen(variants);
    if (isKept && !Object.hasOwn(record, name))
      setMember(record, name, schema ? project(schema, value) : value);
  }
  for (const { name, schema } of replacedFields(operation))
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
