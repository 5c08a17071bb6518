import { hasScope, requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import { eachRecord, type RecordChange } from '../../crud/write/change.js';
import type { Clauses, RecordWriter } from '../../crud/write/record-writer.js';
import { and, condition, eq, exists, not, type Condition } from '../../sql/condition.js';
import { quoteColumn, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { rankAfter, type Contact } from './contact-controller.js';
import { guardIdentity } from './person-rules.js';
import { accountTable, contactTable, personTable } from './tables.js';

const c = contactTable.as('c');
const p = personTable.as('p');
const emailsOfPerson = `FROM ${c.from} WHERE ${c.owner} = $1 AND ${c.isLive} AND type = 'email'`;

/** Whether this write is the one that confirms the address. */
export function isConfirmation({ action, before, after }: RecordChange<Contact>): boolean {
  return (
    (action === 'create' || action === 'update') && after.status === 'active' && before?.status !== 'active'
  );
}

/** Keeps each person's contacts in order and their `identity` on the primary one, whichever way a contact is written. */
export function addContactRules(writer: RecordWriter): void {
  const onChange = async (call: Call, change: RecordChange<Contact>, indirect: boolean): Promise<void> => {
    const { action, before, after } = change;
    // The indirect writes are those of these rules themselves.
    if (indirect || action === 'purge') return;
    const contacts = new PersonContacts(writer, call, after.uid ?? null);
    const isSame = (...names: (keyof Contact)[]): boolean =>
      names.every((name) => before?.[name] === after[name]);
    const mayRedirect = !isSame('info', 'type', 'uid', 'rank', 'status');

    if (action === 'update' && mayRedirect) await guardPrimary(call, before);
    if (action === 'update' && before.status === 'active' && !isSame('info', 'type', 'uid'))
      await contacts.unconfirm(after);
    if (action === 'create' || action === 'update') await contacts.makeRoomFor(after);
    if (mayRedirect) await guardPrimary(call, after);
    if (isConfirmation(change)) await contacts.confirmPerson();
    if (action === 'delete') await contacts.giveUp(after.info);
    else if (action !== 'create' || isConfirmation(change)) await contacts.followPrimary();
  };
  writer.onChange(contactTable, eachRecord(onChange));
}

/** For a contact that is being added, removed or moved. If no other comes before it, resets follow it. */
async function guardPrimary(call: Call, { id, uid, type, rank }: Contact): Promise<void> {
  if (type !== 'email' || uid === undefined || hasScope(call.caller, 'full')) return;
  const earlier = await call.db.query(`SELECT ${emailsOfPerson} AND id <> $2 AND rank < $3`, [
    uid,
    id,
    rank ?? null,
  ]);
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
    await this.writer.update(this.call, contactTable, (row, bind) => ({
      set: `${quoteColumn('status')} = 'unconfirmed'`,
      where: and(eq('id', bind('text', id)), row.isLive),
    }));
  }

  /** If another contact has this one's rank, it moves down with those after it. */
  async makeRoomFor({ id, rank }: Contact): Promise<void> {
    await this.writer.update(this.call, contactTable, (row, bind) => {
      const isOther = (one: Row, test: string): Condition =>
        and(
          eq(one.owner, bind('text', this.uid)),
          one.isLive,
          condition(`id <> ${bind('text', id)} AND rank ${test} ${bind('integer', rank ?? null)}`),
        );
      return {
        set: `rank = ${rankAfter('rank')}`,
        where: and(isOther(row, '>='), exists(c.from, isOther(c, '='))),
      };
    });
  }

  /** This ends the rights of a referrer. */
  async confirmPerson(): Promise<void> {
    requireFullScope(this.call.caller, 'vouch for an address');
    await this.updatePerson((_, bind) => ({
      set: 'confirmed = TRUE',
      where: condition(`id = ${bind('text', this.uid)} AND NOT confirmed`),
    }));
  }

  async followPrimary(): Promise<void> {
    const [primary] = await this.emails();
    if (primary?.confirmed) await this.setIdentity(primary.info);
  }

  /** Password resets go to the identity, so it cannot stay on an address that its person has deleted. */
  async giveUp(address: string): Promise<void> {
    // Without the lock, two deletes could each leave the identity to the other's contact.
    const [person] = await this.call.db.query<{ identity: string | null }>(
      `SELECT identity FROM ${p.from} WHERE id = $1 AND ${p.isLive} FOR NO KEY UPDATE`,
      [this.uid],
    );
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
    const account = accountTable.as('a');
    // Anyone can refer a person under any address. That must not keep it from the one who proves it theirs.
    await this.updatePerson((_, bind) => ({
      set: 'identity = NULL',
      where: and(
        condition(
          `identity = ${bind('text', address)} AND id <> ${bind('text', this.uid)} AND NOT confirmed`,
        ),
        not(exists(account.from, eq(account.owner, 'r.id'))),
      ),
    }));
    const others = await this.call.db.query(
      `SELECT FROM ${p.from} WHERE identity = $2 AND id <> $1 AND ${p.isLive}`,
      [this.uid, address],
    );
    if (others.length > 0) throw new Problem('conflict', 'That address is the identity of another person.');
    await this.updatePerson((_, bind) => ({
      set: `identity = ${bind('text', address)}`,
      where: condition(
        `id = ${bind('text', this.uid)} AND identity IS DISTINCT FROM ${bind('text', address)}`,
      ),
    }));
  }

  private async updatePerson(clauses: Clauses): Promise<void> {
    await this.writer.update(this.call, personTable, (row, bind) => {
      const { set, where } = clauses(row, bind);
      return { set, where: and(where, row.isLive) };
    });
  }
}
