import type { Schema } from '../../document/model/model.js';
import { innerMembers } from '../../document/model/schemas.js';
import {
  additionalPropertiesIn,
  itemsOf,
  propertyIn,
  schemasFor,
  withVariants,
} from '../../document/model/variants.js';
import { memoize } from '../../support/memoize.js';
import { isObject } from '../../support/objects.js';
import { completeDateTime } from '../../support/times.js';

const isDateTime = memoize((schema: Schema) =>
  withVariants(schema).some(({ format }) => format === 'date-time'),
);

const holdsDateTimes = memoize((schema: Schema) =>
  [schema, ...innerMembers(schema).map(([, member]) => member)]
    .flatMap(withVariants)
    .some((one) => isDateTime(one) || (one.items !== undefined && isDateTime(one.items))),
);

/** A structure is stored as it is, so a date-time in it that lacks its seconds or its offset gets them first. */
export function withCompleteTimes(schema: Schema | undefined, value: unknown): unknown {
  if (!schema || !holdsDateTimes(schema)) return value;
  if (typeof value === 'string') return isDateTime(schema) ? completeDateTime(value) : value;
  if (Array.isArray(value)) {
    const items = itemsOf(schema, value);
    return value.map((item) => withCompleteTimes(items, item));
  }
  if (!isObject(value)) return value;
  const schemas = schemasFor(schema, value);
  const completed = Object.entries(value).map(([name, member]) => [
    name,
    withCompleteTimes(propertyIn(schemas, name) ?? additionalPropertiesIn(schemas), member),
  ]);
  return Object.fromEntries(completed);
}
