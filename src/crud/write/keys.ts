import { randomBytes, randomUUID } from 'node:crypto';
import { quoteName, quoteText } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { textMatching } from '../../document/model/text-matching.js';
import { sequenceOf } from '../../migrate/constraints.js';
import { eq, exists } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';

/** Lower case and without look-alikes; 32 of them, so that a byte picks one without bias. */
const alphabet = '0123456789abcdefghjkmnpqrstvwxyz';
const randomLength = 14;
const slugLengthMax = 80;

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
      return randomUUID();
    case 'random': {
      const start = prefix ?? keySource.prefix;
      const length = Math.min(Math.max(start.length + randomLength, minLength), maxLength);
      return start + randomText(Math.max(length - start.length, 1));
    }
    case 'pattern':
      return textMatching(keySource.pattern);
    case 'slug': {
      const source = values.get(keySource.from);
      const slug = slugOf(typeof source === 'string' ? source : '', Math.min(maxLength, slugLengthMax));
      if (attempt === 0 && slug.length >= Math.max(minLength, 1)) return slug;
      const suffix = randomText(Math.min(Math.max(6, minLength - slug.length), maxLength));
      return [slugOf(slug, maxLength - suffix.length - 1), suffix].filter(Boolean).join('-');
    }
    case 'client':
      throw Problem.field(key.name, 'is required');
  }
}

export function randomText(length: number): string {
  return Array.from(randomBytes(length), (byte) => alphabet[byte % alphabet.length]).join('');
}

function slugOf(text: string, maxLength: number): string {
  const unaccented = text.normalize('NFKD').replace(/\p{M}/gu, '');
  const words = unaccented.toLowerCase().match(/[a-z\d]+/g) ?? [];
  return words.join('-').slice(0, Math.max(maxLength, 0)).replace(/-$/, '');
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
