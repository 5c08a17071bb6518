import type { Field, Resource } from '../../document/model/model.js';
import { Table } from '../../sql/table.js';
import type { Call } from '../core/call.js';
import type { WriteDeps } from './write-deps.js';

export type DefaultSource = (call: Call) => Promise<unknown>;

/** The fields whose default depends on the caller. */
export function defaultSourcesOf(
  { references, fields }: Resource,
  deps: WriteDeps,
): Map<Field, DefaultSource> {
  const sources = new Map<Field, DefaultSource>();
  for (const {
    fields: [field, ...more],
    target,
    parent,
  } of references) {
    const controller = deps.controllerOf(target);
    if (controller.$overrides('defaultKey') && field && !field.fallback && !parent && more.length === 0)
      sources.set(field, (call) => controller.defaultKey(call));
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
