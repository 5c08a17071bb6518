import type { ComparisonOperator, Field, ParameterUse, Resource, Schema } from '../model/model.js';
import { normalizeName, singular, withNames, wordsOf } from '../model/names.js';
import { elementOf, isScalar, typeOf } from '../model/schemas.js';
import { rule, type Rule } from './rule.js';

const suffixes = new Map<string, ComparisonOperator>([
  ...(['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'in', 'contains'] as const).map((name) => [name, name] as const),
  ['exact', 'eq'],
  ['equals', 'eq'],
  ['not', 'ne'],
  ['neq', 'ne'],
  ['before', 'lt'],
  ['after', 'gt'],
  ['le', 'lte'],
  ['max', 'lte'],
  ['to', 'lte'],
  ['until', 'lte'],
  ['ge', 'gte'],
  ['min', 'gte'],
  ['from', 'gte'],
  ['since', 'gte'],
]);

const prefixes = new Map<string, ComparisonOperator>([
  ['min', 'gte'],
  ['from', 'gte'],
  ['max', 'lte'],
  ['to', 'lte'],
  ['filter', 'eq'],
]);

interface Subject {
  name: string;
  schema: Schema;
  resource: Resource;
}

/** Reads a query parameter's name as a filter. */
export const filterRules: Rule<Subject, ParameterUse>[] = [
  rule('field-filter', 'A parameter named after a field filters on it.', (parameter) =>
    filterBy(parameter, wordsOf(parameter.name), 'eq'),
  ),
  rule('prefix-filter', 'A parameter like minPrice or filter[name] compares that field.', (parameter) => {
    const [first = '', ...rest] = wordsOf(parameter.name);
    return filterBy(parameter, rest, prefixes.get(first));
  }),
  rule('suffix-filter', 'A parameter like created_after or age[gte] compares that field.', (parameter) => {
    const words = wordsOf(parameter.name);
    const operator = suffixes.get(words.pop() ?? '');
    const filter = filterBy(parameter, words, operator);
    return filter ?? (words[0] === 'filter' && filterBy(parameter, words.slice(1), operator));
  }),
];

/** The field that a name is, in any letter case or style. */
export function fieldNamed({ fields }: Resource, name: string): Field | undefined {
  return fields.get(name) ?? withNames([...fields.values()], [name])[0];
}

function filterBy(
  { name, schema, resource }: Subject,
  words: readonly string[],
  operator?: ComparisonOperator,
): ParameterUse | undefined {
  if (!operator || words.length === 0) return undefined;
  const field = resource.fields.get(name) ?? fieldLike(resource, words.join('_'));
  return field && filterOn(field, operator, schema);
}

export function filterOn(field: Field, operator: ComparisonOperator, schema: Schema): ParameterUse {
  const unsupported = (why: string): ParameterUse => ({
    kind: 'unsupported',
    reason: `the field ${field.name} ${why}`,
  });
  const stored = elementOf(field.schema);
  const sent = elementOf(schema);
  if (field.writeOnly || field.encrypted) return unsupported('is write-only or encrypted');
  if (!isScalar(stored)) return unsupported('does not hold plain values');
  if (sent.types && !isScalar(sent)) return unsupported('cannot be compared with a structure');
  if (typeOf(sent) === 'boolean' && typeOf(stored) !== 'boolean') return unsupported('is not true or false');
  if (typeOf(field.schema) === 'array' && !['eq', 'in', 'contains'].includes(operator))
    return unsupported('is a list');
  return { kind: 'field', field, operator };
}

/** `tags` finds `tag`, `tag` finds `tags` or `tagList`, and `created` finds `createdAt`. */
function fieldLike(resource: Resource, name: string): Field | undefined {
  const one = singular(name);
  const isList = (field: Field): boolean =>
    typeOf(field.schema) === 'array' &&
    normalizeName(singular(field.name.replace(/_?list$/i, ''))) === normalizeName(one);
  const timestamps = ['at', 'on', 'date', 'time'].flatMap(
    (word) => fieldNamed(resource, `${name}${word}`) ?? [],
  );
  return (
    fieldNamed(resource, name) ??
    fieldNamed(resource, one) ??
    [...resource.fields.values()].find(isList) ??
    timestamps.find(({ type, role }) => type === 'timestamp' || type === 'date' || role !== undefined)
  );
}
