import { randomUUID } from 'node:crypto';
import { quoteName, quoteText } from '../../database/sql.js';
import type { Field, Resource, Schema } from '../../document/model/model.js';
import { textMatching } from '../../document/model/text-matching.js';
import { sequenceOf } from '../../migrate/constraints.js';
import { eq, exists } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import { makeSlug, randomText } from '../../support/slug.js';
import type { View } from '../core/view.js';

/** Says why no URL could name a record that has this text in this field, if that is so. */
export type KeyCheck = (field: Field, text: string) => string | undefined;

const randomLength = 14;

/**
 * A key for a record whose client chose none, or `undefined` if the database makes it. `attempt` counts the
 * keys that turned out to be taken.
 */
export function makeKey(
  { key, keySource }: Resource,
  values: ReadonlyMap<Field, unknown>,
  { attempt, prefix }: { attempt: number; prefix?: string },
): string | undefined {
  const { minLength = 0, maxLength = Infinity } = key.schema.constraints as Partial<Record<string, number>>;
  switch (keySource.kind) {
    case 'sequence':
      return undefined;
    case 'uuid':
      return uuidFor(key.schema);
    case 'random': {
      const start = prefix ?? keySource.prefix;
      const length = Math.min(Math.max(start.length + randomLength, minLength), maxLength);
      return start + randomText(Math.max(length - start.length, 1));
    }
    case 'pattern':
      return textMatching(keySource.pattern, maxLength);
    case 'slug':
      return makeSlug(values.get(keySource.from), { minLength, maxLength }, { isTaken: attempt > 0 });
    case 'client':
      throw Problem.field(key.name, 'is required');
  }
}

/** A random UUID, or one of version 7 where the schema's pattern takes only that. */
function uuidFor(schema: Schema): string {
  const uuid = randomUUID();
  if (!needsVersion7(schema)) return uuid;
  const time = Date.now().toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${uuid.slice(15)}`;
}

const needsVersion7 = memoize(({ constraints: { pattern } }: Schema): boolean => {
  const allowed = new RegExp(typeof pattern === 'string' ? pattern : '', 'u');
  const takes = (version: number): boolean => allowed.test(`f81d4fae-7dec-${version}1d0-a765-00a0c91e6bf6`);
  return !takes(4) && takes(7);
});

/** The value of a generated field. `attempt` counts the values that turned out to be taken. */
export function generate(
  { generated, schema }: Field,
  values: ReadonlyMap<Field, unknown>,
  attempt: number,
): string {
  if (generated?.kind !== 'slug') return uuidFor(schema);
  return makeSlug(values.get(generated.from), schema.constraints, { isTaken: attempt > 0 });
}

/** Throws for a value that would leave its record without an address. The service's own code may store any. */
export function requireReachable(
  check: KeyCheck,
  { caller }: View,
  texts: ReadonlyMap<Field, string | null>,
): void {
  if (caller.trusted) return;
  for (const [field, text] of texts) {
    const reason = text !== null && check(field, text);
    if (reason) throw Problem.field(field.name, `cannot name a record: ${reason}`);
  }
}

/**
 * The next number of a sequence key. Clients may choose numbers too, and moving the sequence up to theirs
 * would let one of them exhaust it, so taken numbers are skipped when they come up.
 */
export function nextNumberSql(resource: Resource, { skipTaken }: { skipTaken: boolean }): string {
  const next = `nextval(${quoteText(quoteName(sequenceOf(resource)))})`;
  if (!skipTaken) return next;
  const row = Table.of(resource).as('t');
  const isTaken = exists(row.from, eq(row.column(resource.key), 'tried.number'));
  return `(WITH RECURSIVE tried (number) AS (SELECT ${next} UNION ALL SELECT ${next} FROM tried WHERE ${isTaken})
    SELECT max(number) FROM tried)`;
}
