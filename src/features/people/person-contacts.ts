import { hasScope } from '../../access/api-key.js';
import type { Identities } from '../auth/identities.js';
import type { Call } from '../../crud/call.js';
import type { UnitOfWork } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';

const touch = '_version = _version + 1, _modified = now()';
const ofPerson = 'FROM crudwright_contact WHERE _uid = $1 AND _live';
/** Ranks are 32-bit integers. */
const nextAfter = (rank: string): string => `least(${rank}, 2147483646) + 1`;

/** Keeps one person's contacts in order, and their `identity` on the primary one. */
export class PersonContacts {
  private readonly db: UnitOfWork;

  constructor(
    private readonly call: Call,
    private readonly uid: string | undefined,
    private readonly identities: Identities,
  ) {
    this.db = call.db;
  }

  /** Call it for a contact that is being added, removed or moved. If no other comes before it, resets follow it. */
  async guardPrimary({ id, type, rank }: { id: string; type: string; rank: number }): Promise<void> {
    if (type !== 'email' || this.uid === undefined || hasScope(this.call.caller, 'full')) return;
    const earlier = await this.db.query(`SELECT ${ofPerson} AND type = 'email' AND id <> $2 AND rank < $3`, [
      this.uid,
      id,
      rank ?? null,
    ]);
    if (earlier.length === 0) await this.identities.guard(this.call, this.uid);
  }

  async nextRank(): Promise<number> {
    const [next] = await this.db.query<{ rank: number }>(
      `SELECT ${nextAfter('coalesce(max(rank), 0)')} AS rank ${ofPerson}`,
      [this.uid ?? null],
    );
    return next?.rank ?? 1;
  }

  /** If another contact has this one's rank, it moves down with those after it. */
  async makeRoomFor({ id, rank }: { id: string; rank: number }): Promise<void> {
    await this.db.query(
      `UPDATE crudwright_contact SET rank = ${nextAfter('rank')}, ${touch}
       WHERE _uid = $1 AND _live AND id <> $2 AND rank >= $3 AND EXISTS (SELECT ${ofPerson} AND id <> $2 AND rank = $3)`,
      [this.uid, id, rank],
    );
  }

  /** One of the contacts has been confirmed, which ends the rights of a referrer. */
  async confirmed(): Promise<void> {
    await this.db.query(
      `UPDATE crudwright_person SET confirmed = TRUE, ${touch} WHERE id = $1 AND _live AND NOT confirmed`,
      [this.uid],
    );
    await this.followPrimary();
  }

  async followPrimary(): Promise<void> {
    const [primary] = await this.emails();
    if (primary?.confirmed) await this.setIdentity(primary.info);
  }

  /** Password resets go to the identity, so it cannot stay on an address that its person has deleted. */
  async giveUp(address: string): Promise<void> {
    // Without the lock, two deletes could each leave the identity to the other's contact.
    const [person] = await this.db.query<{ identity: string | null }>(
      'SELECT identity FROM crudwright_person WHERE id = $1 AND _live FOR NO KEY UPDATE',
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
    return this.db.query(
      `SELECT info, _status = 'active' AS confirmed ${ofPerson} AND type = 'email' ORDER BY rank, _row`,
      [this.uid],
    );
  }

  private async setIdentity(address: string): Promise<void> {
    // Anyone can refer a person under any address. That must not keep it from the one who proves it theirs.
    await this.db.query(
      `UPDATE crudwright_person p SET identity = NULL, ${touch} WHERE identity = $2 AND id <> $1 AND _live
         AND NOT confirmed AND NOT EXISTS (SELECT FROM crudwright_account WHERE _uid = p.id)`,
      [this.uid, address],
    );
    const others = await this.db.query(
      'SELECT FROM crudwright_person WHERE identity = $2 AND id <> $1 AND _live',
      [this.uid, address],
    );
    if (others.length > 0) throw new Problem('conflict', 'That address is the identity of another person.');
    const [moved] = await this.db.query<{ uid: string; before: string | null }>(
      `UPDATE crudwright_person p SET identity = $2, _version = p._version + 1, _modified = now() FROM crudwright_person was
       WHERE was._row = p._row AND p.id = $1 AND p._live AND p.identity IS DISTINCT FROM $2
       RETURNING p.id AS uid, was.identity AS before`,
      [this.uid, address],
    );
    if (moved) await this.identities.moved(this.call, moved.uid, moved.before);
  }
}
