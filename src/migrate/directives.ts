import { quoteName, type Queryable } from '../database/sql.js';
import { quoteColumn } from '../sql/table.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { SetupError } from '../support/setup-error.js';
import { makeSlug, type Lengths } from '../support/slug.js';
import { memberConflictError } from './data-conflicts.js';
import { Reshaper, type Conflict, type Reshaping } from './reshape.js';

/** Makes the slugs of existing rows. */
export interface SlugFill extends Lengths {
  /** The column of the titles. */
  from?: string;
  unique: boolean;
  /** Only rows with no value, or with one of these, get a slug. Without it, all do. */
  replaces?: string[];
}

/** What a migration does to a column that SQL cannot. Migration files hold these, so their form must not change. */
type Directive =
  | [action: 'encrypt' | 'decrypt', table: string, column: string]
  | [action: 'slug', table: string, column: string, fill: SlugFill]
  | [action: 'reshape', table: string, column: string, reshaping: Reshaping];

export const directiveLine = /^(-- crudwright: (?:encrypt|decrypt|slug|reshape) \[".*\]) *$/m;

const batchSize = 200;
/** Members of free-form objects have names without end. */
const conflictsShown = 20;

/** A line that the migration runner executes itself. */
export function directive(...[action, ...details]: Directive): string {
  const json = JSON.stringify(details).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
  return `-- crudwright: ${action} ${json}`;
}

export async function runDirective(db: Queryable, line: string, cipher: AESEncrypt): Promise<void> {
  const details = JSON.parse(line.slice(line.indexOf('['))) as unknown[];
  const [action, table, column, options] = [line.split(' ')[2], ...details] as Directive;
  const place = { db, table, column };
  await db.query(`LOCK TABLE ${quoteName(table)}`);
  switch (action) {
    case 'encrypt':
      return rewrite(place, (value) => value && cipher.encrypt(value));
    case 'decrypt':
      return rewrite(place, (value) => value && decrypt(cipher, value, place));
    case 'slug':
      return fillSlugs(place, options);
    case 'reshape':
      return reshape(place, options, cipher);
  }
}

interface Place {
  db: Queryable;
  table: string;
  column: string;
  /** The SQL type that new values are cast to. */
  type?: string;
  /** Another column that the change reads. */
  beside?: string;
}

/** Replaces each value of a column, as text, by what `change` gives for it. */
async function rewrite(
  { db, table, column, type = 'text', beside }: Place,
  change: (value: string | null, beside: string | null) => string | null,
): Promise<void> {
  const row = quoteColumn('rowId');
  for (let after = '-1'; ;) {
    const rows = await db.query<{ _id: string; _value: string | null; _beside: string | null }>(
      `SELECT ${row} AS _id, ${quoteName(column)}::text AS _value, ${beside ? quoteName(beside) : 'NULL'}::text AS _beside
       FROM ${quoteName(table)} WHERE ${row} > $1 ORDER BY ${row} LIMIT ${batchSize}`,
      [after],
    );
    const last = rows.at(-1);
    if (!last) return;
    after = last._id;
    const changed = rows
      .map((one) => ({ ...one, next: change(one._value, one._beside) }))
      .filter(({ _value, next }) => next !== _value);
    if (changed.length === 0) continue;
    await db.query(
      `UPDATE ${quoteName(table)} SET ${quoteName(column)} = _value::${type}
       FROM unnest($1::bigint[], $2::text[]) AS _given (_key, _value) WHERE ${row} = _key`,
      [changed.map(({ _id }) => _id), changed.map(({ next }) => next)],
    );
  }
}

function decrypt(cipher: AESEncrypt, value: string, { table, column }: Place): string {
  try {
    return cipher.decrypt(value);
  } catch (cause) {
    const problem = `A value of ${table}.${column} cannot be decrypted, so nothing was changed.`;
    throw new SetupError(problem, { fix: 'add the secret that encrypted it to db_aes_secret', cause });
  }
}

async function fillSlugs(place: Place, { from, unique, replaces, ...lengths }: SlugFill): Promise<void> {
  const select = `SELECT ${quoteName(place.column)} AS slug FROM ${quoteName(place.table)}`;
  const taken = new Set(
    unique ? (await place.db.query<{ slug: string }>(select)).map(({ slug }) => slug) : [],
  );
  await rewrite({ ...place, beside: from }, (value, title) => {
    if (value !== null && replaces && !replaces.includes(value)) return value;
    let slug = makeSlug(title, lengths);
    if (!unique) return slug;
    if (taken.has(slug)) slug = makeSlug(title, lengths, { isTaken: true });
    taken.add(slug);
    return slug;
  });
}

async function reshape(place: Place, reshaping: Reshaping, cipher: AESEncrypt): Promise<void> {
  const { encrypted, dropCommand } = reshaping;
  const reshaper = new Reshaper(reshaping);
  const conflicts = new Map<string, Conflict>();
  await rewrite({ ...place, type: encrypted ? 'text' : 'json' }, (stored) => {
    if (stored === null) return null;
    const json = encrypted ? decrypt(cipher, stored, place) : stored;
    const next = reshaper.reshape(json);
    for (const one of reshaper.conflicts)
      if (conflicts.size < conflictsShown) conflicts.set(one.kind + one.label, one);
    if (next === json || conflicts.size > 0) return stored;
    return encrypted && next !== null ? cipher.encrypt(next) : next;
  });
  if (conflicts.size > 0) throw memberConflictError([...conflicts.values()], dropCommand);
}
