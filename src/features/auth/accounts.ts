import { isAmong, type RecordWriter } from '../../crud/write/record-writer.js';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { and, eq, type Condition } from '../../sql/condition.js';
import { quoteColumn } from '../../sql/table.js';
import type { Revisions } from '../../store/revisions.js';
import { accountTable, personTable } from '../people/tables.js';
import { personRevision } from './sessions/session-manager.js';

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

const a = accountTable.as('a');
const p = personTable.as('p');

const selectAccounts = `
  SELECT ${a.rowId}::text AS row, a.id, ${a.owner} AS uid, a.name AS username, ${a.status} AS status,
    a.is_admin IS TRUE AS "isAdmin", coalesce(a.roles, '[]') AS roles,
    a.password_must_change IS TRUE AS "mustChangePassword", a.settings_id AS "settingsId", p.name, p.identity,
    l.password_hash AS "passwordHash", l.totp_secret AS "totpSecret",
    l.awaits_claim AS "awaitsClaim", l.needs_approval AS "needsApproval"
  FROM ${a.from}
  JOIN ${p.from} ON p.id = ${a.owner} AND ${p.isLive}
  JOIN crudwright_login l ON l.account_row = ${a.rowId}
  WHERE ${a.isLive}`;

/** Reads accounts as a login needs them, and writes what no request body may. */
export class Accounts {
  constructor(
    private readonly database: Queryable,
    private readonly revisions: Revisions,
    private readonly writer: RecordWriter,
  ) {}

  byUid(uid: string, db = this.database): Promise<Account | undefined> {
    return this.first(db, eq(a.owner, '$1'), uid);
  }

  byRow(row: string, db = this.database): Promise<Account | undefined> {
    return this.first(db, eq(a.rowId, '$1'), row);
  }

  /** By address or by username, in any letter case. The address comes first, so no name can hide one. */
  async byLogin(login: string, db = this.database): Promise<Account | undefined> {
    const byAddress = login.includes('@')
      ? await this.first(db, eq('p.identity', '$1'), login.toLowerCase())
      : undefined;
    return byAddress ?? this.first(db, eq('lower(a.name)', 'lower($1)'), login);
  }

  admins(db = this.database): Promise<Account[]> {
    return db.query<Account>(
      `${selectAccounts} AND a.is_admin AND ${a.status} = 'active' ORDER BY ${a.rowId}`,
    );
  }

  async isNameTaken(db: Queryable, name: string): Promise<boolean> {
    const found = await db.query(`SELECT 1 FROM ${a.from} WHERE lower(name) = lower($1) AND ${a.isLive}`, [
      name,
    ]);
    return found.length > 0;
  }

  async holderOf(db: Queryable, identity: string): Promise<Holder | undefined> {
    const [holder] = await db.query<Holder>(
      `SELECT id AS uid, confirmed, EXISTS (SELECT FROM ${a.from} WHERE ${a.owner} = p.id) AS "hasAccount",
         EXISTS (SELECT FROM ${a.from} WHERE ${a.owner} = p.referrer_id AND a.is_admin IS NOT TRUE) AS "isReferredByUser"
       FROM ${p.from} WHERE identity = $1 AND ${p.isLive}`,
      [identity.toLowerCase()],
    );
    return holder;
  }

  /** Hands a person whom someone else added to the account that has proved their address. */
  async adoptPerson(db: UnitOfWork, account: Account): Promise<void> {
    const [claimed] = await db.query<{ name: string | null }>(
      'UPDATE crudwright_login SET awaits_claim = FALSE WHERE account_row = $1 RETURNING claimed_name AS name',
      [account.row],
    );
    if (typeof claimed?.name !== 'string') return;
    await this.writer.update(db, personTable, (row, bind) => ({
      set: `name = ${bind('text', claimed.name)}, ${quoteColumn('privacy')} = 'secret'`,
      where: and(eq('id', bind('text', account.uid)), row.isLive),
    }));
  }

  recordLogin(db: Queryable, account: Account): Promise<void> {
    return this.writer.annotate(db, accountTable, (row, bind) => ({
      set: 'last_login = now()',
      where: isAmong(row, account.row, bind),
    }));
  }

  async set(
    db: UnitOfWork,
    account: Account,
    name: 'status' | 'totp' | 'password_must_change',
    value: string | boolean,
  ): Promise<void> {
    await this.writer.update(db, accountTable, (row, bind) => ({
      set:
        name === 'status'
          ? `${quoteColumn(name)} = ${bind('text', value)}`
          : `${name} = ${bind('boolean', value)}`,
      where: isAmong(row, account.row, bind),
    }));
  }

  /** Makes every instance look at a person anew once `db` commits. */
  changed(db: UnitOfWork, uid: string): Promise<void> {
    return this.revisions.changed(db, personRevision(uid));
  }

  private async first(db: Queryable, where: Condition, value: string): Promise<Account | undefined> {
    const [account] = await db.query<Account>(`${selectAccounts} AND ${where}`, [value]);
    return account;
  }
}
