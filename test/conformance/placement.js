// Decides from the document alone where a reply has to show each value of a request, and whether it does.
import { flattened } from './specification.js';

/** JSON:API keeps a record's members in these. */
const holders = ['attributes', 'relationships'];
const deepestRecord = 3;

/** Stands in a body for another record, of which a reply may show the key, the address or the record itself. */
export class Pointer {
  /** `sent` is the key or an object with it, and `known` the members of that object that the record really has. */
  constructor({ sent, key, keyName, known = {} }) {
    Object.assign(this, { sent, key, keyName, known });
  }

  toJSON() {
    return this.sent;
  }

  isShownBy(shown) {
    const keys = isObject(shown) ? [memberOf(shown, this.keyName), shown.id, shown.href] : [shown];
    return keys.some((one) => one !== undefined && `/${one}`.endsWith(`/${this.key}`));
  }
}

export const isObject = (value) =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Pointer);

/** Names are alike without their letter case and separators. */
export const plain = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

export function memberOf(object, name) {
  const places = [object, object?.attributes].filter(isObject);
  const own = (place) =>
    Object.hasOwn(place, name) ? name : Object.keys(place).find((one) => plain(one) === plain(name));
  return places.map((place) => place[own(place)]).find((value) => value !== undefined);
}

export class Placement {
  #shapes = new WeakMap();

  constructor(specification) {
    this.specification = specification;
  }

  /**
   * Where an operation's reply shows what a body has sent. The `record` is the path to the object that has room for
   * the most of it, in which `*` is any item of a list. Each of the `members` is `{ from, to, value, schema }`.
   */
  place(body, operation, { status, body: replied }) {
    const declared = this.specification.replySchema(operation, status);
    // A schema that names no member leaves it to the reply.
    const schema = declared && this.#recordsIn(declared).next().done ? schemaOf(replied) : declared;
    const all = [...this.#recordsIn(schema)];
    const listed = all.filter(([path]) => path.includes('*'));
    const candidates = operation.action === 'list' || (operation.bulk && listed.length > 0) ? listed : all;
    const key = plain(operation.resource.key.name);
    const isEmpty = (path) => valuesAt(replied, path).length === 0;
    let best = { record: [], members: [], size: 0 };
    // Of two that are as good, the inner one is the record and the outer one its wrapper.
    for (const [prefix, sent] of objectsIn(body).reverse()) {
      const whole = [];
      for (const [record, shown] of candidates) {
        if (whole.some((outer) => outer.every((name, at) => name === record[at]))) continue;
        const members = this.#pair(sent, shown).map((one) => ({ ...one, from: [...prefix, ...one.from] }));
        const size = members.flatMap((one) => this.claimsOf(one)).length;
        // Of lists that are alike, such as `created` and `updated`, a reply needs to fill only one.
        const isFuller = size > 0 && size === best.size && isEmpty(best.record) && !isEmpty(record);
        if (size > best.size || isFuller) best = { record, members, size };
        // What has the key is a record, so what lies within it is a part or another record.
        if (size > 0 && [...this.#shapeOf(shown).members.keys()].map(plain).includes(key)) whole.push(record);
      }
    }
    return best;
  }

  /** The single values of a member for which its schema has room, each as `{ from, to, value }`. */
  claimsOf({ from, to, value, schema }) {
    const shape = this.#shapeOf(schema);
    if (shape.isWriteOnly) return [];
    const inner = (member) =>
      this.claimsOf({ ...member, from: [...from, ...member.from], to: [...to, ...member.to] });
    if (Array.isArray(value) && value.length > 0) {
      const items = value.flatMap((item, at) =>
        inner({ from: [at], to: [at], value: item, schema: shape.items }),
      );
      return items.length > 0 ? [...items, { from, to: [...to, 'length'], value: value.length }] : [];
    }
    if (isObject(value) && Object.keys(value).length > 0)
      return this.#pair(value, schema, true).flatMap(inner);
    if (!(value instanceof Pointer)) return [{ from, to, value, isInside: shape.members.size > 0 }];
    const known = shape.members.size > 0 ? this.#pair(value.known, schema).flatMap(inner) : [];
    return [{ from, to, value }, ...known];
  }

  /** Pairs the members of an object with those of a schema. A record's own free-form room is no promise. */
  #pair(sent, schema, isInner = false) {
    const { members, others } = this.#shapeOf(schema);
    const declared = [...members].flatMap(([name, member]) => [
      { to: [name], schema: member },
      ...[...(holders.includes(name) ? this.#shapeOf(member).members : [])].map(([inner, schema]) => ({
        to: [name, inner],
        schema,
      })),
    ]);
    const hasHolder = (name) => this.#shapeOf(members.get(name)).members.size > 0 || !members.has(name);
    const given = Object.entries(sent).flatMap(([name, value]) =>
      !isInner && holders.includes(name) && isObject(value) && hasHolder(name)
        ? Object.entries(value).map(([inner, one]) => ({ from: [name, inner], value: one }))
        : [{ from: [name], value }],
    );
    return given.flatMap(({ from, value }) => {
      const alike = declared.filter(
        ({ to }) => (!isInner || to.length === 1) && plain(to.at(-1)) === plain(from.at(-1)),
      );
      const isFree = others !== undefined && (isInner || members.size > 0);
      const place =
        alike.find(({ to }) => String(to) === String(from)) ??
        alike.find(({ to }) => to.length === from.length) ??
        alike[0] ??
        (isInner ? undefined : declared.find((one) => this.#showsKeyOf(from.at(-1), one))) ??
        (isFree && { to: from, schema: others });
      return place ? [{ from, value, ...place }] : [];
    });
  }

  /** Whether a member like `maker` or `tags`, which has an `id`, shows one like `makerId` or `tagIds`. */
  #showsKeyOf(name, { to, schema }) {
    const [, noun, plural] = /^(.+)id(s?)$/.exec(plain(name)) ?? [];
    const { items } = this.#shapeOf(schema);
    const names = plural ? [`${noun}s`, `${noun}es`, noun.replace(/y$/, 'ies')] : [noun];
    return names.includes(plain(to.at(-1))) && this.#shapeOf(plural ? items : schema).members.has('id');
  }

  *#recordsIn(schema) {
    const queue = [[[], schema]];
    for (const [path, one] of queue) {
      const { members, items } = this.#shapeOf(one);
      if (members.size > 0) yield [path, one];
      if (path.length >= deepestRecord) continue;
      if (items) queue.push([[...path, '*'], items]);
      for (const [name, member] of members) if (name !== 'included') queue.push([[...path, name], member]);
    }
  }

  /** What any variant of a schema has: its `members`, its `items` and the schema of `others`. */
  #shapeOf(schema) {
    if (typeof schema !== 'object' || schema === null) return { members: new Map(), others: true };
    if (!this.#shapes.has(schema)) {
      const variants = new Set([schema]);
      for (const variant of variants) {
        const { oneOf = [], anyOf = [] } = flattened(variant);
        const { subtypes = [], own } = this.specification.discriminatorOf(variant) ?? {};
        if (own === undefined)
          for (const one of [...oneOf, ...anyOf, ...subtypes.map(([, one]) => one)]) variants.add(one);
      }
      const flats = [...variants].map(flattened);
      const either = (schemas) => (schemas.length > 1 ? { anyOf: schemas } : schemas[0]);
      const all = (pick) => either([...new Set(flats.map(pick).filter(Boolean))]);
      const names = new Set(flats.flatMap(({ properties }) => Object.keys(properties ?? {})));
      const own = (name) => all(({ properties = {} }) => Object.hasOwn(properties, name) && properties[name]);
      this.#shapes.set(schema, {
        members: new Map([...names].map((name) => [name, own(name)])),
        items: all(({ items }) => items),
        others: all((one) => one.additionalProperties) ?? (names.size === 0 ? true : undefined),
        isWriteOnly: flats[0].writeOnly,
      });
    }
    return this.#shapes.get(schema);
  }
}

/** A schema with the members that a value has. */
function schemaOf(value) {
  if (Array.isArray(value)) return { items: { anyOf: value.map(schemaOf) } };
  const members = isObject(value) ? Object.entries(value) : [];
  return { properties: Object.fromEntries(members.map(([name, member]) => [name, schemaOf(member)])) };
}

/** A body, and each object that it may only wrap. */
function objectsIn(body) {
  if (!isObject(body)) return [];
  const inner = Object.entries(body).filter(([name, value]) => isObject(value) && !holders.includes(name));
  const isWrapper = Object.keys(body).length <= 3;
  return [[[], body], ...(isWrapper ? inner.map(([name, value]) => [[name], value]) : [])];
}

/** The values at a path, in which `*` is every item of a list. */
export function valuesAt(value, path) {
  const step = (values, name) =>
    values.flatMap((one) => (name === '*' ? (Array.isArray(one) ? one : []) : [one?.[name]]));
  return path.reduce(step, [value]);
}

/** The path of each single value in a body. */
export function leavesOf(value, path = []) {
  const members = isObject(value) || Array.isArray(value) ? Object.entries(value) : [];
  if (members.length === 0) return [path];
  return members.flatMap(([name, one]) =>
    leavesOf(one, [...path, Array.isArray(value) ? Number(name) : name]),
  );
}

/** A path without its places in lists. */
export const nameOf = (path) => path.filter((step) => typeof step === 'string').join('.');

const instant = /^\d{4}-\d\d-\d\d(T|$)/;

/** Whether a reply's value meets a claim. Where the reply has an object for a single value, a member has to hold it. */
export function meets({ value, isInside }, shown) {
  return (isInside && isObject(shown) && !isObject(value) ? Object.values(shown) : [shown]).some((one) =>
    isSame(value, one),
  );
}

/** A time may be spelt otherwise, and a number may be text on one side. */
function isSame(sent, shown) {
  if (sent instanceof Pointer) return sent.isShownBy(shown);
  if (typeof sent === 'object' || typeof shown === 'object')
    return JSON.stringify(sent) === JSON.stringify(shown);
  if (typeof sent !== typeof shown) return shown !== undefined && String(sent) === String(shown);
  return (
    sent === shown || (instant.test(sent) && instant.test(shown) && Date.parse(sent) === Date.parse(shown))
  );
}
