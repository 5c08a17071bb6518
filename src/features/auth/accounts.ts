import type { Queryable, UnitOfWork } from '../../database/sql.js';
import type { Revisions } from '../../store/revisions.js';
import { personRevision } from './session-manager.js';

/** `pending` has yet to confirm its address; `requested` waits for an admin. */
export type AccountStatus = 'active' | 'pending' | 'requested';

/** A live account of a live person, with its secrets. It never leaves the service. */
export interface Account {
  row: string;
  id: string;
  uid: string;
  username: string;
  status: AccountStatus;
  isAdmin: boolean;
  /** The service's own roles. */
  roles: string[];
  mustChangePassword: boolean;
  settingsId: string | null;
  name: string | null;
  identity: string | null;
  passwordHash: string | null;
  /** Encrypted. */
  totpSecret: string | null;
  awaitsClaim: boolean;
  needsApproval: boolean;
}

/** The person who has an address. */
export interface Holder {
  uid: string;
  confirmed: boolean | null;
  /** One in the trashcan counts too: being disabled must stick. */
  hasAccount: boolean;
  isReferredByUser: boolean;
}

const selectAccounts = `
  SELECT a._row::text AS row, a.id, a._uid AS uid, a.name AS username, a._status AS status,
    a.is_admin IS TRUE AS "isAdmin", coalesce(a.roles, '[]') AS roles,
    a.password_must_change IS TRUE AS "mustChangePassword", a.settings_id AS "settingsId", p.name, p.identity,
    l.password_hash AS "passwordHash", l.totp_secret AS "totpSecret",
    l.awaits_claim AS "awaitsClaim", l.needs_approval AS "needsApproval"
  FROM crudwright_account a
  JOIN crudwright_person p ON p.id = a._uid AND p._live
  JOIN crudwright_login l ON l.account_row = a._row
  WHERE a._live`;

/** Reads accounts as a login needs them, and writes what no request body may. */
export class Accounts {
  constructor(
    private readonly database: Queryable,
    private readonly revisions: Revisions,
  ) {}

  byUid(uid: string, db = this.database): Promise<Account | undefined> {
    return this.first(db, 'a._uid = $1', uid);
  }

  byRow(row: string, db = this.database): Promise<Account | undefined> {
    return this.first(db, 'a._row = $1', row);
  }

  /** By address or by username, in any letter case. The address comes first, so no name can hide one. */
  async byLogin(login: string, db = this.database): Promise<Account | undefined> {
    const byAddress = login.includes('@')
      ? await this.first(db, 'p.identity = $1', login.toLowerCase())
      : undefined;
    return byAddress ?? this.first(db, 'lower(a.name) = lower($1)', login);
  }

  admins(db = this.database): Promise<Account[]> {
    return db.query<Account>(`${selectAccounts} AND a.is_admin AND a._status = 'active' ORDER BY a._row`);
  }

  /** One in the trashcan counts too, since it can come back. */
  async existsFor(db: Queryable, uid: string): Promise<boolean> {
    return (await db.query('SELECT FROM crudwright_account WHERE _uid = $1', [uid])).length > 0;
  }

  async isNameTaken(db: Queryable, name: string): Promise<boolean> {
    const found = await db.query(`SELECT 1 FROM crudwright_account WHERE lower(name) = lower($1) AND _live`, [
      name,
    ]);
    return found.length > 0;
  }

  async holderOf(db: Queryable, identity: string): Promise<Holder | undefined> {
    const [holder] = await db.query<Holder>(
      `SELECT id AS uid, confirmed, EXISTS (SELECT FROM crudwright_account a WHERE a._uid = p.id) AS "hasAccount",
         EXISTS (SELECT FROM crudwright_account a WHERE a._uid = p.referrer_id AND a.is_admin IS NOT TRUE) AS "isReferredByUser"
       FROM crudwright_person p WHERE identity = $1 AND _live`,
      [identity.toLowerCase()],
    );
    return holder;
  }

  /** Hands a person whom someone else added to the account that has proved their address. */
  async adoptPerson(db: Queryable, { row, uid }: Account): Promise<void> {
    await db.query(
      `WITH claimed AS (UPDATE crudwright_login SET awaits_claim = FALSE WHERE account_row = $1 RETURNING claimed_name)
       UPDATE crudwright_person SET name = claimed_name, _privacy = 'secret', _version = _version + 1, _modified = now()
       FROM claimed WHERE id = $2 AND _live AND claimed_name IS NOT NULL`,
      [row, uid],
    );
  }

  async recordLogin(db: Queryable, { row }: Account): Promise<void> {
    await db.query('UPDATE crudwright_account SET last_login = now() WHERE _row = $1', [row]);
  }

  async set(
    db: UnitOfWork,
    account: Account,
    column: '_status' | 'totp' | 'password_must_change',
    value: string | boolean,
  ): Promise<void> {
    await db.query(
      `UPDATE crudwright_account SET ${column} = $2, _version = _version + 1, _modified = now() WHERE _row = $1`,
      [account.row, value],
    );
    await this.changed(db, account.uid);
  }

  /** Makes every instance look at a person anew once `db` commits. */
  changed(db: UnitOfWork, uid: string): Promise<void> {
    return this.revisions.changed(db, personRevision(uid));
  }

  private async first(db: Queryable, condition: string, value: string): Promise<Account | undefined> {
    const [account] = await db.query<Account>(`${selectAccounts} AND ${condition}`, [value]);
    return account;
  }
}
