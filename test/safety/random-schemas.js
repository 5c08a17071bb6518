// Random recursive JSON Schemas, and values for them.

const patterns = [
  ['^([a-z]+ ?)*$', 'ab ', 'ab!'],
  ['^(a|aa)+$', 'aa', 'ab'],
  ['^(\\w+\\s?)*$', 'x_1 ', 'é'],
  ['^(?=.*\\d)[a-z\\d]+$', 'a1', 'aa'],
  ['^.*$', '😀\t', '\r'],
  ['^\\S+$', 'é', '\u00a0'],
  ['^\\p{Lu}+$', 'É', 'é'],
  ['b\\b', 'ab ', 'ba'],
  ['^[^a]+$', '\n', 'a'],
];
const scalars = [null, true, 0, 1, 2.5, -3, '', ...patterns.flatMap(([, good, bad]) => [good, bad])];
const names = ['a', 'b', 'kind'];

/** Schemas by name. One refers to another only below a member or an item, so that checking a value ends. */
export function randomSchemas({ pick, maybe, between }, prefix) {
  const all = [0, 1, 2].map((index) => `${prefix}_${index}`);
  const several = (make) => Array.from({ length: between(2, 3) }, (_, index) => make(index));
  const inner = (depth) => (maybe(0.6) ? { $ref: `#/components/schemas/${pick(all)}` } : any(depth + 1));
  const scalar = () =>
    pick([
      { type: 'string', pattern: pick(patterns)[0] },
      { type: 'string', pattern: pick(patterns)[0] },
      { type: 'string', maxLength: between(0, 3) },
      { type: 'integer', minimum: between(-1, 1) },
      { enum: [...new Set([pick(scalars.slice(1)), ...several(() => pick(scalars))])] },
    ]);
  const list = (depth) => ({
    type: 'array',
    items: inner(depth),
    ...(maybe() && { uniqueItems: true }),
    ...(maybe(0.2) && { maxItems: between(1, 3) }),
  });
  const object = (depth, kind, members = ['a', 'b']) => ({
    type: 'object',
    properties: {
      ...Object.fromEntries(members.filter(() => maybe(0.7)).map((name) => [name, inner(depth)])),
      ...(kind !== undefined && { kind: { const: kind } }),
    },
    required: [...(maybe(0.2) ? ['a'] : []), ...(kind === undefined ? [] : ['kind'])],
    additionalProperties: true,
  });
  function any(depth) {
    if (depth > 2) return scalar();
    return pick([
      () => ({ oneOf: [...several((kind) => object(depth, kind)), scalar()] }),
      () => ({ oneOf: several(() => any(depth + 1)) }),
      () => ({ anyOf: several(() => any(depth + 1)) }),
      () => ({ anyOf: [list(depth), list(depth), scalar()] }),
      // The service overlooks a type or an enum that contradicts another, so no two parts give one member a schema.
      () => ({ allOf: ['a', 'b'].map((name) => object(depth, undefined, [name])) }),
      () => ({ allOf: [list(depth), { type: 'array', uniqueItems: true }, { type: 'array', maxItems: 2 }] }),
      () => ({ allOf: several(() => ({ [pick(['anyOf', 'oneOf'])]: several(() => object(depth + 1)) })) }),
      () => ({ allOf: several(() => ({ type: 'string', pattern: pick(patterns)[0] })) }),
      () => list(depth),
      () => object(depth),
      ...(depth > 0 ? [scalar] : []),
    ])();
  }
  return Object.fromEntries(all.map((name) => [name, any(0)]));
}

/** A value that follows the schema, but for a share of `mistakes` and for what its other branches demand. */
export function randomValue(chance, schemas, schema, { depth, mistakes }) {
  const { pick, maybe, between } = chance;
  const at = (next, left = depth) => randomValue(chance, schemas, next, { depth: left, mistakes });
  if (schema.$ref) return at(schemas[schema.$ref.split('/').at(-1)]);
  if (depth < 0 || maybe(mistakes)) return pick([pick(scalars), [], { [pick(names)]: pick(scalars) }]);
  const branches = schema.oneOf ?? schema.anyOf ?? schema.allOf;
  if (branches) return at(pick(branches));
  if ('const' in schema) return schema.const;
  if (schema.enum) return pick(schema.enum);
  if (schema.items) return Array.from({ length: depth && between(0, 3) }, () => at(schema.items, depth - 1));
  if (schema.properties) {
    const members = Object.entries(schema.properties).filter(
      ([name]) => schema.required.includes(name) || (depth > 0 && maybe(0.7)),
    );
    // The order of members makes no difference to what is equal.
    return Object.fromEntries(
      (maybe() ? members.reverse() : members).map(([name, member]) => [
        name,
        at(member, Math.max(depth - 1, name === 'kind' ? 0 : -1)),
      ]),
    );
  }
  if (schema.pattern)
    return patterns.find(([pattern]) => pattern === schema.pattern)[1].repeat(between(1, 3));
  return schema.type === 'integer' ? between(-1, 3) : 'xyz'.slice(0, between(0, 3));
}

/** Whether a value fits, by the plainest reading of these keywords. Results are remembered, so it copes with any size. */
export function fits(schemas, root, whole) {
  const known = new Map();
  const canonical = (value) =>
    JSON.stringify(value, (_, member) =>
      member?.constructor === Object
        ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
        : member,
    );
  const typeOf = (value) =>
    Array.isArray(value)
      ? 'array'
      : Number.isInteger(value)
        ? 'integer'
        : value === null
          ? 'null'
          : typeof value;
  const keywords = {
    $ref: (ref, value) => check(schemas[ref.split('/').at(-1)], value),
    oneOf: (branches, value) => branches.filter((branch) => check(branch, value)).length === 1,
    anyOf: (branches, value) => branches.some((branch) => check(branch, value)),
    allOf: (branches, value) => branches.every((branch) => check(branch, value)),
    type: (type, value) => typeOf(value) === type,
    const: (constant, value) => value === constant,
    enum: (choices, value) => choices.includes(value),
    pattern: (pattern, value) => new RegExp(pattern, 'u').test(value),
    maxLength: (most, value) => [...value].length <= most,
    minimum: (least, value) => value >= least,
    items: (items, value) => value.every((item) => check(items, item)),
    maxItems: (most, value) => value.length <= most,
    uniqueItems: (_, value) => new Set(value.map(canonical)).size === value.length,
    properties: (members, value) =>
      Object.entries(members).every(([name, member]) => !(name in value) || check(member, value[name])),
    required: (required, value) => required.every((name) => name in value),
    additionalProperties: () => true,
  };
  function check(schema, value) {
    const results = known.get(schema) ?? known.set(schema, new Map()).get(schema);
    if (!results.has(value))
      results.set(
        value,
        Object.entries(schema).every(([keyword, given]) => keywords[keyword](given, value)),
      );
    return results.get(value);
  }
  return check(root, whole);
}
