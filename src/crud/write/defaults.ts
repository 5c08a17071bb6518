import type { Field, Resource } from '../../document/model/model.js';
import { Table } from '../../sql/table.js';
import type { Call } from '../core/call.js';

export type DefaultSource = (call: Call) => Promise<unknown>;

/** The fields whose default depends on the caller. `defaultKeyOf` gives a resource's own `defaultKey`, if it has one. */
export function defaultSourcesOf(
  { references, fields }: Resource,
  defaultKeyOf: (target: Resource) => DefaultSource | undefined,
): Map<Field, DefaultSource> {
  const sources = new Map<Field, DefaultSource>();
  for (const {
    fields: [field, ...more],
    target,
    parent,
  } of references) {
    const source = defaultKeyOf(target);
    if (source && field && !field.fallback && !parent && more.length === 0) sources.set(field, source);
  }
  for (const field of fields.values()) if (field.holdsUsername) sources.set(field, publicNameOf);
  return sources;
}

/** What stands for the caller in an address. A username that is an e-mail address is not for everyone to see. */
async function publicNameOf({ caller: { uid }, db }: Call): Promise<string> {
  const account = Table.builtin('account').as('account');
  const [found] = await db.query<{ name: string }>(
    `SELECT account.name FROM ${account.from} WHERE ${account.owner} = $1 AND ${account.isLive}
     AND strpos(account.name, '@') = 0 ORDER BY ${account.rowId} LIMIT 1`,
    [uid],
  );
  return found?.name ?? uid ?? 'anonymous';
}
