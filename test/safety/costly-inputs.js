// Schemas, bodies and documents on which a plain validator or reader takes quadratic or exponential time.
import { documentOf, record, routes, text } from '../access/documents.js';

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const junction = (op) => ({
  type: 'object',
  required: ['op', 'of'],
  // The recursion comes first, so that a branch is not given up before it has been walked.
  properties: { of: { type: 'array', items: ref('Rule') }, op: { const: op } },
});
const eventWith = (required) => ({
  type: 'object',
  properties: {
    data: {
      type: 'object',
      required,
      properties: { rows: { type: 'array', items: text } },
      additionalProperties: true,
    },
  },
});
const row = { type: 'object', properties: { n: { type: 'integer' } } };

export const costlyDocument = documentOf(routes('/things', 'Thing'), {
  Rule: { oneOf: [junction('and'), junction('or')] },
  Event: { anyOf: [...Array.from({ length: 25 }, (_, n) => eventWith([`field${n}`])), eventWith([])] },
  Thing: record(
    {
      text,
      numbers: { type: 'array', items: { type: 'integer' } },
      events: { oneOf: [ref('Event'), { type: 'array', items: ref('Event') }] },
      labels: { type: 'array', items: { anyOf: [ref('Event'), text] } },
      rule: ref('Rule'),
      tree: { type: 'object', additionalProperties: true },
      rows: { type: 'array', items: row },
      few: { type: 'array', items: row, maxItems: 10, uniqueItems: true },
      distinct: { type: 'array', items: row, uniqueItems: true },
      words: { ...text, pattern: '^([a-z]+ ?)*$' },
      twice: { ...text, pattern: '^(a+)+\\1$' },
    },
    { additionalProperties: true },
  ),
});

export function nestedRule(levels, leaf = { op: 'and', of: [] }) {
  return levels === 0 ? leaf : { op: levels % 2 ? 'and' : 'or', of: [nestedRule(levels - 1, leaf)] };
}

export const distinctRows = (count) => Array.from({ length: count }, (_, n) => ({ n }));

/** Ways for one schema to name the next twice. */
export const doublings = {
  oneOf: (next) => ({ oneOf: [next, { ...next }] }),
  anyOf: (next) => ({ anyOf: [next, { ...next }] }),
  allOf: (next) => ({ allOf: [next, { ...next }] }),
  properties: (next) => ({ type: 'object', required: ['a', 'b'], properties: { a: next, b: next } }),
  items: (next) => ({ type: 'array', minItems: 2, prefixItems: [next, next] }),
  not: (next) => ({ anyOf: [{ not: next }, next] }),
};

/** A document whose schema `L0` stands for 2 ** `levels` others, as a field, a body, a reply, an error and a parameter. */
export function doublingDocument(levels, double = doublings.oneOf) {
  const schemas = Object.fromEntries(
    Array.from({ length: levels }, (_, level) => [`L${level}`, double(ref(`L${level + 1}`))]),
  );
  const content = { 'application/json': { schema: ref('L0') } };
  const responses = { 200: { description: 'Done.', content }, default: { description: 'Refused.', content } };
  const parameters = [{ name: 'deep', in: 'query', schema: ref('L0') }];
  return documentOf(
    {
      ...routes('/things', 'Thing'),
      '/levels': { get: { parameters, responses }, post: { requestBody: { content }, responses } },
    },
    {
      ...schemas,
      [`L${levels}`]: { type: 'object', properties: { name: text } },
      Thing: record({ deep: ref('L0') }, { required: ['deep'] }),
    },
  );
}
