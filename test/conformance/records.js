import { asTrusted, internalCall, Problem } from '../../dist/index.js';
import { startService } from '../support/service.js';
import { chanceFrom } from './chance.js';
import { isObject, memberOf, Placement, plain, Pointer } from './placement.js';
import { Routes, valueIn } from './routes.js';
import { flattened, Specification } from './specification.js';
import { FullValues } from './values.js';
import { bodiesOf, encodeBody, encodeQuery, Wire } from './wire.js';

/** How many records of a resource are kept for others to point at. The first is every child's parent. */
const poolSize = 3;

/** Serves a document under edition 2 for as long as `work` takes, which gets its `Records`. */
export async function withRecords(file, { seed = 1, controllers, settings }, work) {
  const api = await startService({
    path: file,
    controllers,
    settings: { edition: 2, ratelimit_enable: false, ...settings },
  });
  const wire = new Wire(api);
  try {
    const values = new FullValues(new Specification(file), chanceFrom(seed));
    return await work(new Records(api.service, values, wire), api);
  } finally {
    wire.close();
    await api.close();
  }
}

/**
 * Writes records through HTTP, with bodies made from the document's schemas. The model only says which members and
 * parameters have to name a record that exists.
 */
export class Records extends Routes {
  /** Told of every exchange. */
  onReply = () => {};
  #pools = new Map();
  #turns = new Map();
  #scopes = new Map();
  #making = new Set();

  constructor(service, values, wire) {
    const { title, resources, operations } = service.blueprint.own;
    super(operations, values);
    Object.assign(this, { service, title, resources, wire, placement: new Placement(values.specification) });
  }

  async send(operation, { path, query = {}, headers, body }) {
    const address = path + encodeQuery(this.specification.operation(operation), query);
    const reply = await this.wire.send(operation.method, address, { headers, body });
    this.onReply(operation, reply);
    return reply;
  }

  bodiesOf(operation) {
    return bodiesOf(this.specification.operation(operation));
  }

  /** A record that is yet to be sent, with the parents that its creator's path needs; `undefined` without those. */
  async draft(creator) {
    const { resource, ancestors, scope, keyFrom } = creator;
    const record = { resource, sent: {}, placed: new Map(), targets: new Map(), writes: [] };
    for (const { parameter, field } of scope) {
      // All that is made has one scope, since a reference may not leave it.
      const name = `${plain(parameter)} ${field.type}`;
      if (!this.#scopes.has(name)) this.#scopes.set(name, this.parameterValue(creator, parameter));
      record.placed.set(field, this.#scopes.get(name));
    }
    if (ancestors.length > 0) {
      const { via, resource: above } = ancestors.at(-1);
      const parent = resource.singleton ? await this.make(above) : await this.pooled(above, 0);
      if (!parent) return undefined;
      record.targets.set(via, parent);
    }
    if (keyFrom?.in === 'path') record.key = this.parameterValue(creator, keyFrom.parameter);
    return record;
  }

  /** Makes a record by any operation that can, with its optional members or else without; `undefined` if none can. */
  async make(resource) {
    // Only a new account makes a record that extends `person`.
    if (this.#making.has(resource) || resource.extendsPerson) return undefined;
    this.#making.add(resource);
    try {
      const creators = this.creatorsOf(resource);
      if (creators.length === 0) return (await this.#seed(resource, 1)) ?? (await this.#seed(resource, 0));
      // The longest path gives it the most parents, and so the most ways to be reached.
      creators.sort((a, b) => Boolean(a.bulk) - Boolean(b.bulk) || b.ancestors.length - a.ancestors.length);
      for (const fullness of [1, 0]) {
        for (const creator of creators) {
          const record = await this.draft(creator);
          const reply = record && (await this.write(creator, [record], { fullness, isAlone: true }));
          if (reply?.status < 300 && (record.key !== undefined || resource.singleton)) return record;
        }
      }
      return undefined;
    } finally {
      this.#making.delete(resource);
    }
  }

  /** What no operation creates is written as seed data is, with the members that its replies have. */
  async #seed(resource, fullness) {
    const operations = this.operationsOn(resource, 'get', 'list', 'replace', 'update', 'delete');
    const [deepest] = operations.toSorted((a, b) => b.ancestors.length - a.ancestors.length);
    const record = deepest && (await this.draft(deepest));
    if (!record) return undefined;
    const fields = [...resource.fields.values()].filter(
      (field) => field.column && !relationOf(resource, field),
    );
    const names = Object.fromEntries(fields.map(({ name }) => [name, '']));
    this.values.subject = resource.name;
    for (const read of operations.toReversed()) {
      const shown = this.placement.place(names, read, { status: read.reply.status });
      for (const { from, schema } of shown.members) {
        const field = resource.fields.get(from[0]);
        if (field !== resource.key && (fullness > 0 || field.required))
          record.sent[field.name] = this.values.valid(schema, fullness);
      }
    }
    for (const [field, value] of record.placed) record.sent[field.name] = value;
    for (const { role, embeddedIn } of resource.fields.values())
      if (role && embeddedIn) delete record.sent[embeddedIn.field.name]?.[embeddedIn.member];
    const body = structuredClone(record.sent);
    const values = { ...body };
    if (resource.keySource.kind === 'client')
      values[resource.key.name] = record.key ?? this.values.valid({ type: 'string' });
    for (const reference of resource.references) {
      const isWanted = fullness > 0 || reference.parent || reference.fields.at(-1).required;
      const target = isWanted && (await this.#targetOf(reference, { record, targets: record.targets }));
      for (const field of target ? reference.fields : []) values[field.name] = valueIn(record, field);
    }

    const { service } = this;
    try {
      // The schema may require members that the server fills in.
      const made = await service.database.work((db) =>
        service
          .controller(resource.name)
          .create(asTrusted(internalCall(db, service.log)), values, { validate: false }),
      );
      record.key = made[resource.key.name];
    } catch (error) {
      if (error instanceof Problem && error.status < 500) return undefined;
      throw error;
    }
    record.writes.push({ body, reply: { story: `seeded ${JSON.stringify(values).slice(0, 3000)}` } });
    return record;
  }

  /** One of the records that are only pointed at, and so never change. Without `at`, each in its turn. */
  async pooled(resource, at) {
    const pool = this.#pools.get(resource) ?? this.#pools.set(resource, []).get(resource);
    at ??= this.#turns.set(resource, ((this.#turns.get(resource) ?? 0) + 1) % poolSize).get(resource);
    pool[at] ??= await this.make(resource);
    return pool[at] ?? pool.find(Boolean);
  }

  /** Sends new values for records, of which only a bulk operation takes several. `undefined` if it cannot. */
  async write(operation, records, options) {
    const prepared = await this.prepare(operation, records, options);
    if (!prepared) return undefined;
    const { request, media, value, drafts } = prepared;
    const reply = await this.send(operation, { ...request, body: media && encodeBody(media, value) });
    if (reply.status >= 300) return reply;
    for (const [at, record] of records.entries()) {
      const { body, members, targets } = drafts[at];
      for (const [reference, target] of targets) record.targets.set(reference, target);
      for (const [name, member] of members) record.sent[name] = member;
      record.writes.push({ operation, body, reply });
      record.key ??= keyIn(this.operations, reply, operation, record, at);
    }
    return reply;
  }

  /** A valid write as `{ request, media, value }`. With `isAlone`, it names no record that it need not. */
  async prepare(operation, records, { media = this.bodiesOf(operation)[0], ...options } = {}) {
    const request = this.requestFor(operation, records[0]);
    if (!request) return undefined;
    const { bulk } = operation;
    const whole = media?.kind === 'patch' ? this.#patchable(operation) : media?.schema;
    const list = bulk?.member === undefined ? whole : flattened(whole).properties?.[bulk.member];

    const drafts = records.map((record) => ({ ...options, record, members: new Map(), targets: new Map() }));
    for (const draft of drafts) {
      draft.body = await this.#bodyFor(operation, bulk ? flattened(list).items : whole, media, draft);
      if (!draft.body) return undefined;
      for (const { name, use } of operation.parameters) {
        if (use.kind === 'value' && name in request.query)
          await this.#settleParameter(request.query, name, use.field, draft);
      }
    }
    const bodies = drafts.map(({ body }) => body);
    let [value] = bodies;
    if (bulk)
      value = bulk.member === undefined ? bodies : { ...this.values.valid(whole, 0), [bulk.member]: bodies };
    if (media?.kind === 'patch')
      value = Object.entries(value).map(([name, member]) => patchFor(name, member));
    return { request, media, value: JSON.parse(JSON.stringify(value)), drafts };
  }

  /** The body for one record; `undefined` if it has to name a record that cannot be made. */
  async #bodyFor({ action, resource, keyFrom, body: { wrapper, layout } = {} }, schema, media, draft) {
    if (!schema) return {};
    this.values.subject = resource.name;
    const { properties = {}, required } = flattened(schema);
    const fitting = action === 'update' ? this.#variantOf(draft.record, schema) : schema;
    const body = this.values.valid(fitting, draft.fullness) ?? {};
    const holder = wrapper ?? [...(layout ?? [])].find(([, slot]) => slot.members && slot.required)?.[0];
    if (holder in properties) {
      body[holder] ??= this.values.valid(properties[holder], draft.fullness);
      // A body that offers one record or a list of them means one or the other.
      if (!required.includes(`${holder}s`)) delete body[`${holder}s`];
    }
    if (media.type.includes('vnd.api+json')) dropNonFields(body);

    const [sent, rules] = wrapper in properties ? [body[wrapper], properties[wrapper]] : [body, schema];
    if (!isObject(sent)) return body;
    if (!(await this.#settle(sent, rules, draft, layout))) return undefined;
    if (keyFrom?.in === 'body' && !draft.members.has(resource.key.name))
      sent[resource.key.name] = draft.record.key;
    return body;
  }

  /** A PATCH stays within the record's variant, since it would leave the members of the old one behind. */
  #variantOf({ sent }, schema) {
    const { oneOf, anyOf = oneOf ?? [] } = flattened(schema);
    const tags = [schema, ...anyOf].flatMap((one) => this.specification.discriminatorOf(one) ?? []);
    const [own] = tags.flatMap(({ property, subtypes }) =>
      subtypes.filter(([tag]) => tag === sent[property]),
    );
    return own?.[1] ?? schema;
  }

  /** A JSON Patch has no schema of the record, so it sets what another write could. */
  #patchable({ resource }) {
    const others = [...this.operationsOn(resource, 'replace'), ...this.operationsOn(resource, 'create')];
    const bodies = others.filter((one) => !one.bulk).flatMap((one) => this.bodiesOf(one));
    return bodies.find(({ kind }) => kind !== 'patch')?.schema;
  }

  /** Puts real keys in the place of random ones. False if the object has to name a record that cannot be made. */
  async #settle(sent, schema, draft, layout) {
    const { record, members } = draft;
    const { resource } = record;
    const { properties = {}, required = [] } = flattened(schema);
    for (const [name, value] of Object.entries(sent)) {
      const slot = layout?.get(name);
      const field = slot ? resource.fields.get(slot.field) : fieldNamed(resource, name);
      if (slot?.members && isObject(value)) {
        if (!(await this.#settle(value, properties[name], draft, slot.members))) return false;
        continue;
      }
      const relation = relationOf(resource, field);
      const fixed = field === resource.key ? record.key : field && record.placed.get(field);
      if (fixed !== undefined) sent[name] = inTypeOf(value, fixed);
      else if (relation) {
        const isNeeded = required.includes(name) || field.required;
        const pointer =
          draft.isAlone && !isNeeded
            ? undefined
            : await this.#point(value, properties[name], field, relation, draft);
        if (pointer !== undefined) sent[name] = pointer;
        else if (!isNeeded) delete sent[name];
        else if (!(await this.#empty(sent, name, properties[name]))) return false;
      }
      for (const inner of resource.fields.values()) {
        const held =
          inner.embeddedIn?.field === field && field && isObject(value)
            ? valueIn({ ...record, sent: {} }, inner)
            : undefined;
        if (held !== undefined) value[inner.embeddedIn.member] = held;
      }
      if (field && !relation) members.set(field.name, sent[name]);
    }
    return true;
  }

  /** A parameter that sets a field has to agree with the body. */
  async #settleParameter(query, name, field, draft) {
    const { reference } = relationOf(draft.record.resource, field) ?? {};
    const known = reference ? (await this.#targetOf(reference, draft))?.key : draft.members.get(field.name);
    query[name] = known ?? query[name];
    if (!reference) draft.members.set(field.name, query[name]);
  }

  #empty(sent, name, schema) {
    sent[name] = [[], null].find((value) => !this.specification.faultIn('request', schema ?? {}, value));
    return sent[name] !== undefined;
  }

  /** A value like this one that names real records; `undefined` if there can be none. */
  async #point(value, schema, field, relation, draft) {
    if (isObject(value) && 'data' in value && !('id' in value)) {
      const data = await this.#point(value.data, flattened(schema).properties?.data, field, relation, draft);
      return data === undefined ? undefined : { data };
    }
    if (Array.isArray(value)) {
      const items = [];
      for (const item of value)
        items.push(await this.#point(item, flattened(schema).items, field, relation, draft));
      const keys = items.map((item) => item?.key ?? item);
      return items.includes(undefined) ? undefined : items.filter((_, at) => keys.indexOf(keys[at]) === at);
    }
    const { kind, target: resource, reference } = relation;
    if (kind === 'children') return this.#child(value, schema, relation, draft);
    const target = reference ? await this.#targetOf(reference, draft) : await this.pooled(resource);
    if (!target) return undefined;
    const at = reference?.fields.indexOf(field) ?? -1;
    return pointerAt(target, value, schema, at < 0 ? target.key : valueIn(target, resource.identity[at]));
  }

  /** A new child to be written with its parent, or one that exists and has no parent yet. */
  async #child(value, schema, { target: resource, reference }, draft) {
    const { required = [] } = flattened(schema);
    const isKey = (name) => fieldNamed(resource, name) === resource.key;
    if (!isObject(value) || Object.keys(value).every((name) => isKey(name) || name === 'type')) {
      const orphan = reference.fields.at(-1).required ? undefined : await this.make(resource);
      return orphan && !orphan.targets.has(reference)
        ? pointerAt(orphan, value, schema, orphan.key)
        : undefined;
    }
    for (const name of Object.keys(value)) {
      const isParent = relationOf(resource, fieldNamed(resource, name))?.reference === reference;
      if (!isParent && !(isKey(name) && resource.keySource.kind !== 'client')) continue;
      if (required.includes(name)) return undefined;
      delete value[name];
    }
    const record = { resource, sent: {}, placed: new Map(), targets: new Map([[reference, draft.record]]) };
    const inner = { ...draft, record, members: new Map(), targets: new Map() };
    return (await this.#settle(value, schema, inner)) ? value : undefined;
  }

  /** A write moves a record to other targets, but not from those that a path names it by. */
  async #targetOf(reference, { record, targets }) {
    const isInPath = this.operations.some(({ ancestors }) => ancestors.some(({ via }) => via === reference));
    const above = [...record.targets].filter(([{ parent }]) => parent).map(([, one]) => one);
    for (const one of above)
      above.push(...[...one.targets].filter(([{ parent }]) => parent).map(([, other]) => other));
    const target =
      targets.get(reference) ??
      (isInPath || reference.parent ? record.targets.get(reference) : undefined) ??
      above.find(({ resource, key }) => resource === reference.target && key !== undefined) ??
      (await this.#unlike(reference.target, [...record.targets.values(), ...targets.values()]));
    if (target) targets.set(reference, target);
    return target;
  }

  /** Keys that are counted are alike from table to table, which would hide two references that are mixed up. */
  async #unlike(resource, others) {
    let target;
    for (let turn = 0; turn < poolSize; turn++) {
      target = await this.pooled(resource);
      if (!others.some(({ key }) => key === target?.key)) break;
    }
    return target;
  }
}

/** A client learns a new record's key from its address, from the reply, or by having chosen it. */
export function keyIn(operations, { headers, body }, operation, { resource, sent }, at) {
  const { key } = resource;
  const routes = operations.filter((one) => one.resource === resource && one.keyFrom?.in === 'path');
  const path = operation.bulk ? undefined : headers.location?.replace(/^\w+:\/\/[^/]*/, '');
  const named =
    path &&
    (routes.map((one) => keyInPath(one, path)).find(Boolean) ?? /([^/]+?)(\.json|\/)?$/.exec(path)[1]);
  if (named) return /^int/.test(key.type) ? Number(named) : decodeURIComponent(named);
  const places = [body, ...Object.values(isObject(body) ? body : {})].map((one) =>
    Array.isArray(one) ? one[at] : one,
  );
  return places.map((one) => memberOf(one, key.name)).find((one) => one !== undefined) ?? sent[key.name];
}

function keyInPath({ route, keyFrom }, path) {
  const parts = route.split(/\{([^}]*)\}/).map((part, at) => {
    if (at % 2 === 0) return part.replace(/[^\w/]/g, '\\$&');
    return part === keyFrom.parameter ? '([^/]+)' : '[^/]+?';
  });
  return new RegExp(`^${parts.join('')}$`).exec(path)?.[1];
}

/** JSON:API says that `meta` and `lid` belong to one message, and are no fields of a record. */
function dropNonFields(value) {
  if (typeof value !== 'object' || value === null) return;
  delete value.meta;
  delete value.lid;
  for (const [name, member] of Object.entries(value)) if (name !== 'attributes') dropNonFields(member);
}

function fieldNamed({ fields }, name) {
  return fields.get(name) ?? [...fields.values()].find((field) => plain(field.name) === plain(name));
}

function relationOf({ references }, field) {
  const reference = references.findLast(({ fields }) => fields.includes(field));
  if (reference) return { kind: 'reference', target: reference.target, reference };
  return field?.shows?.relation ?? (field?.links && { kind: 'links', target: field.links.target });
}

/** Names a record as `value` names a random one: by its key, or by an object with the key and its true members. */
function pointerAt(target, value, schema, key) {
  const keyName = target.resource.key.name;
  if (!isObject(value)) return new Pointer({ sent: inTypeOf(value, key), key, keyName });
  const { required = [] } = flattened(schema);
  const [sent, known] = [{}, {}];
  for (const [name, random] of Object.entries(value)) {
    const field = fieldNamed(target.resource, name);
    const real = field && target.sent[field.name];
    if (field === target.resource.key || (name === 'id' && !field)) sent[name] = inTypeOf(random, key);
    else if (typeof real === typeof random && typeof real !== 'object') sent[name] = known[name] = real;
    else if (required.includes(name)) sent[name] = random;
  }
  if (memberOf(sent, keyName) === undefined && sent.id === undefined) sent[keyName] = key;
  return new Pointer({ sent, key, keyName, known });
}

function inTypeOf(random, real) {
  if (typeof random === 'string') return String(real);
  return typeof random === 'number' && /^\d+$/.test(real) ? Number(real) : real;
}

function patchFor(name, value) {
  return { op: 'add', path: `/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`, value };
}
