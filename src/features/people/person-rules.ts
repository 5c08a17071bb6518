import { hasScope, requireFullScope } from '../../access/api-key.js';
import { asTrusted, isPrivileged, type Call } from '../../crud/core/call.js';
import { purgeMemberships } from '../../crud/groups/memberships.js';
import type { Clauses, RecordWriter } from '../../crud/write/record-writer.js';
import { eq } from '../../sql/condition.js';
import { Problem } from '../../support/problem.js';
import type { ContactController } from './contact-controller.js';
import type { Person } from './person-controller.js';
import { hasAccount, personTable } from './tables.js';

const verbs = { delete: 'delete', restore: 'restore', purge: 'remove' };

/** Adds the rules that apply to every write of a person. */
export function addPersonRules(writer: RecordWriter, contacts: ContactController): void {
  writer.beforeUpdate<Person>(personTable, async (call, before, changes) => {
    const { uid = before.uid, identity = before.identity } = changes;
    if (uid !== before.uid) throw Problem.field('uid', "is always the person's own id", 'forbidden');
    if (identity !== before.identity && !isPrivileged(call) && (await hasAccount(call.db, before.id)))
      throw Problem.field(
        'identity',
        'follows the primary contact: change that, and confirm it',
        'forbidden',
      );
  });

  writer.onEach<Person>(personTable, async (call, { action, before, after }, indirect) => {
    if (action === 'create') return;
    const { id } = before;
    if (action === 'update') {
      if (after.identity === before.identity) return;
      await guardIdentity(call, id);
      if (!indirect && after.identity)
        await contacts.setPrimaryAddress(asTrusted(call, id), id, after.identity);
      return;
    }
    await guardAccount(call, id, `${verbs[action]} a person who has an account`);
    if (action === 'purge') await purgeMemberships(call.db, { uid: id });
    if (action !== 'delete') return;
    const clauses: Clauses = (_, bind) => ({
      set: 'referrer_id = NULL',
      where: eq('referrer_id', bind('text', id)),
    });
    await writer.update(call, personTable, clauses, { keepModified: true });
  });
}

/** Password resets go to a person's `identity`, so whoever can set it can log in as them. A scoped key must not. */
export async function guardIdentity({ caller, db }: Call, uid: string): Promise<void> {
  if (hasScope(caller, 'full')) return;
  // A confirmed person may have had an account, and the next one with their address gets their records.
  const confirmed = await db.query(`SELECT FROM ${personTable.sql} WHERE id = $1 AND confirmed`, [uid]);
  if (confirmed.length > 0 || (await hasAccount(db, uid)))
    requireFullScope(caller, "change an account's primary e-mail address");
}

/** A person's account and keys are deleted and restored with them, so a referrer or a scoped key may do neither. */
async function guardAccount(call: Call, uid: string, action: string): Promise<void> {
  if (!(await hasAccount(call.db, uid))) return;
  if (uid !== call.caller.uid && !isPrivileged(call))
    throw new Problem('forbidden', `You may not ${action}.`);
  requireFullScope(call.caller, action);
}
