import { hasScope, requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import type { RecordChange } from '../../crud/write/change.js';
import type { RecordWriter } from '../../crud/write/record-writer.js';
import { and, condition, eq, exists, not, type Condition } from '../../sql/condition.js';
import { quoteColumn, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { rankAfter, type Contact } from './contact-controller.js';
import { guardIdentity } from './person-rules.js';
import { accountTable, byId, contactTable, ownedRows, personTable } from './tables.js';

const a = accountTable.as('a');
const c = contactTable.as('c');
const p = personTable.as('p');
const emailsOfPerson = `${ownedRows(c)} AND type = 'email'`;

/** Whether this write is the one that confirms the address. */
export function isConfirmation({ action, before, after }: RecordChange<Contact>): boolean {
  const isEdit = action === 'create' || action === 'update';
  return isEdit && after.status === 'active' && before?.status !== 'active';
}

/** Keeps each person's contacts in order, and their `identity` on the primary one, after every write of a contact. */
export function addContactRules(writer: RecordWriter): void {
  writer.onEach<Contact>(contactTable, async (call, change, indirect) => {
    const { action, before, after } = change;
    // The indirect writes are those of these rules themselves.
    if (indirect || action === 'purge') return;
    const contacts = new PersonContacts(writer, call, after.uid ?? null);
    const isMoved = before?.info !== after.info || before.type !== after.type || before.uid !== after.uid;
    const mayRedirect = isMoved || before.rank !== after.rank || before.status !== after.status;

    if (action === 'update' && mayRedirect) await guardPrimary(call, before);
    if (action === 'update' && before.status === 'active' && isMoved) await contacts.unconfirm(after);
    if (action === 'create' || action === 'update') await contacts.shiftRanks(after);
    if (mayRedirect) await guardPrimary(call, after);
    if (isConfirmation(change)) await contacts.confirmPerson();
    if (action === 'delete') await contacts.releaseIdentity(after.info);
    else if (action !== 'create' || isConfirmation(change)) await contacts.followPrimary();
  });
}

/** Guards a contact that is added, removed or moved. If it ranks first, password resets would follow it. */
async function guardPrimary(call: Call, { id, uid, type, rank }: Contact): Promise<void> {
  if (type !== 'email' || uid === undefined || hasScope(call.caller, 'full')) return;
  const sql = `SELECT ${emailsOfPerson} AND id <> $2 AND rank < $3`;
  const earlier = await call.db.query(sql, [uid, id, rank ?? null]);
  if (earlier.length === 0) await guardIdentity(call, uid);
}

class PersonContacts {
  constructor(
    private readonly writer: RecordWriter,
    private readonly call: Call,
    private readonly uid: string | null,
  ) {}

  /** A changed address is unconfirmed again, and the person's identity waits for it. */
  async unconfirm({ id }: Contact): Promise<void> {
    const clauses = byId(id, () => `${quoteColumn('status')} = 'unconfirmed'`);
    await this.writer.update(this.call, contactTable, clauses);
  }

  /** If another contact has this one's rank, it moves down with those after it. */
  async shiftRanks({ id, rank }: Contact): Promise<void> {
    await this.writer.update(this.call, contactTable, (row, bind) => {
      const [uid, ownRank] = [bind('text', this.uid), bind('integer', rank ?? null)];
      const isSibling = (one: Row): Condition =>
        and(eq(one.owner, uid), one.isLive, not(eq('id', bind('text', id))));
      const isTaken = exists(c.from, isSibling(c), eq('rank', ownRank));
      const where = and(isSibling(row), condition(`rank >= ${ownRank}`), isTaken);
      return { set: `rank = ${rankAfter('rank')}`, where };
    });
  }

  /** Marks the person as confirmed, which ends their referrer's rights. */
  async confirmPerson(): Promise<void> {
    requireFullScope(this.call.caller, 'mark an address as confirmed');
    const clauses = byId(this.uid, () => 'confirmed = TRUE', condition('NOT confirmed'));
    await this.writer.update(this.call, personTable, clauses);
  }

  async followPrimary(): Promise<void> {
    const [primary] = await this.emails();
    if (primary?.confirmed) await this.setIdentity(primary.info);
  }

  /** Password resets go to the identity, so it cannot stay on an address that its person has deleted. */
  async releaseIdentity(address: string): Promise<void> {
    // Without the lock, two deletes could each leave the identity to the other's contact.
    const lock = `SELECT identity FROM ${p.from} WHERE id = $1 AND ${p.isLive} FOR NO KEY UPDATE`;
    const [person] = await this.call.db.query<{ identity: string | null }>(lock, [this.uid]);
    const emails = await this.emails();
    if (person?.identity !== address || emails.some(({ info }) => info === address))
      return this.followPrimary();
    const next = emails.find(({ confirmed }) => confirmed);
    if (!next)
      throw new Problem('conflict', 'Confirm another e-mail address before you delete the primary one.');
    return this.setIdentity(next.info);
  }

  private emails(): Promise<{ info: string; confirmed: boolean }[]> {
    const select = `SELECT info, ${c.status} = 'active' AS confirmed ${emailsOfPerson} ORDER BY rank, ${c.rowId}`;
    return this.call.db.query(select, [this.uid]);
  }

  private async setIdentity(address: string): Promise<void> {
    const { writer, call, uid } = this;
    // Anyone can add a person under any address, which must not block the one who confirms it.
    await writer.update(call, personTable, (row, bind) => {
      const hasAccount = exists(a.from, eq(a.owner, `${row.alias}.id`));
      const isUnproven = and(condition(`id <> ${bind('text', uid)} AND NOT confirmed`), not(hasAccount));
      const where = and(eq('identity', bind('text', address)), row.isLive, isUnproven);
      return { set: 'identity = NULL', where };
    });
    const sql = `SELECT id FROM ${p.from} WHERE identity = $1 AND ${p.isLive}`;
    const [owner] = await call.db.query<{ id: string }>(sql, [address]);
    if (owner?.id === uid) return;
    if (owner) throw new Problem('conflict', 'That address is the identity of another person.');
    const clauses = byId(uid, (bind) => `identity = ${bind('text', address)}`);
    await writer.update(call, personTable, clauses);
  }
}
