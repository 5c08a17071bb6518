import { Table } from '../../sql/table.js';
import type { Call } from '../core/call.js';

/** What stands for the caller in an address. A username that is an e-mail address is not for everyone to see. */
export async function publicNameOf({ caller: { uid }, db }: Call): Promise<string> {
  const account = Table.builtin('account').as('account');
  const [found] = await db.query<{ name: string }>(
    `SELECT account.name FROM ${account.from} WHERE ${account.owner} = $1 AND ${account.isLive}
     AND strpos(account.name, '@') = 0 ORDER BY ${account.rowId} LIMIT 1`,
    [uid],
  );
  return found?.name ?? uid ?? 'anonymous';
}
