import type { ComparisonOperator, Field, ParameterUse, Resource, Schema } from '../model/model.js';
import { normalizeName, singular, wordsOf } from '../model/names.js';
import { elementOf, isScalar, typeOf } from '../model/schemas.js';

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

/** The field that a name is, in any letter case or style. */
export function fieldNamed({ fields }: Resource, name: string): Field | undefined {
  return (
    fields.get(name) ??
    [...fields.values()].find((field) => normalizeName(field.name) === normalizeName(name))
  );
}

/** The filter that a query parameter's name spells: `status`, `tags`, `minPrice`, `created[gte]`. */
export function filterUse(resource: Resource, name: string, schema: Schema): ParameterUse | undefined {
  const words = wordsOf(name);
  const readings: [words: string[], operator: ComparisonOperator | undefined][] = [
    [words, 'eq'],
    [words.slice(1), prefixes.get(words[0] ?? '')],
    [words.slice(0, -1), suffixes.get(words.at(-1) ?? '')],
    [words.slice(1, -1), words[0] === 'filter' ? suffixes.get(words.at(-1) ?? '') : undefined],
  ];
  for (const [rest, operator] of readings) {
    const field =
      operator && rest.length > 0 && (resource.fields.get(name) ?? fieldLike(resource, rest.join('_')));
    if (field) return filterOn(field, operator, schema);
  }
  return undefined;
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
  const stamps = ['at', 'on', 'date', 'time'].flatMap((word) => fieldNamed(resource, `${name}${word}`) ?? []);
  return (
    fieldNamed(resource, name) ??
    fieldNamed(resource, one) ??
    [...resource.fields.values()].find(isList) ??
    stamps.find(({ type, role }) => type === 'timestamp' || type === 'date' || role !== undefined)
  );
}
