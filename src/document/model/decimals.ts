import { Decimal } from '../../support/decimal.js';
import { memoize } from '../../support/memoize.js';
import { isObject, setMember } from '../../support/objects.js';
import type { Edition, Field, Schema } from './model.js';
import { branchesOf, isDecimalFormat, isDecimalText, strictKeyword, typeOf } from './schemas.js';
import { withVariants } from './variants.js';

/** Whether numbers keep all their digits here. One that may also be sent as text does, as FastAPI's decimals are. */
export function isExact(schema: Schema): boolean {
  const { types = [] } = schema;
  return isDecimalFormat(schema.format) || (types.includes('number') && types.includes('string'));
}

export function keepsDigits({ schema, type, takesNumberOrText }: Field): boolean {
  return (takesNumberOrText === true && type !== 'json') || isExact(schema);
}

/** Whether the field is stored as a number and shown as a string. */
export function isNumberAsText({ schema, type }: Field): boolean {
  return isDecimalText(schema) || (type === 'number' && typeOf(schema) === 'string');
}

/** The schema of a field that replies show as `shown`. FastAPI takes a decimal as either, and shows text. */
export function shownAsDecimal(shown: Schema, sent: readonly Schema[], edition: Edition): Schema {
  const isPlainText = typeOf(shown) === 'string' && !shown.format && !shown.enum;
  const isEither = (one: Schema): boolean => isExact(one) && typeOf(one.anyOf?.[0]) === 'number';
  if (edition < 2 || !isPlainText || sent.length === 0 || !sent.every(isEither)) return shown;
  return { ...shown, format: 'decimal', constraints: { ...shown.constraints, [strictKeyword]: true } };
}

/** Whether the schema, or any inside it, is exact. */
export const holdsExact = memoize((schema: Schema): boolean => {
  const found = new Set([schema]);
  for (const one of found) {
    if (isExact(one)) return true;
    const members = [...(one.properties?.values() ?? []), ...otherMembersOf(one)];
    for (const inner of [...members, one.items, ...(one.prefixItems ?? []), ...branchesOf(one)])
      if (inner) found.add(inner);
  }
  return false;
});

/** Turns each `Decimal` that is not where one of the schemas is exact into a number. It copies only what it changes. */
export function roundOrdinary(schemas: readonly Schema[], value: unknown): unknown {
  if (!holdsDecimal(value)) return value;
  if (value instanceof Decimal) return schemas.flatMap(withVariants).some(isExact) ? value : value.valueOf();
  if (Array.isArray(value))
    return value.map((item, index) => roundOrdinary(schemasAt(schemas, String(index)), item));
  const rounded = {};
  for (const [name, member] of Object.entries(value as object))
    setMember(rounded, name, roundOrdinary(schemasAt(schemas, name), member));
  return rounded;
}

/** The schemas that may describe a member or an item of a value. */
export function schemasAt(schemas: readonly Schema[], step: string): Schema[] {
  const inside = (one: Schema): Schema | Schema[] =>
    one.properties?.get(step) ?? one.prefixItems?.[Number(step)] ?? one.items ?? otherMembersOf(one);
  return [...new Set(schemas.flatMap(withVariants).flatMap(inside))];
}

export function holdsDecimal(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value)) return value.some(holdsDecimal);
  if (value instanceof Decimal) return true;
  // A stream or any other instance is no JSON, and may hold itself.
  return isObject(value) && isPlain(value) && Object.values(value).some(holdsDecimal);
}

function isPlain(value: object): boolean {
  return (Object.getPrototypeOf(value) ?? Object.prototype) === Object.prototype;
}

function otherMembersOf({ additionalProperties: others, patternProperties }: Schema): Schema[] {
  return [...(patternProperties?.values() ?? []), ...(typeof others === 'object' ? [others] : [])];
}
