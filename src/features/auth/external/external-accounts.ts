import { anonymous } from '../../../access/caller.js';
import { internalCall, type Call } from '../../../crud/call.js';
import { takeAdvisoryLock } from '../../../database/advisory-key.js';
import type { Queryable, UnitOfWork } from '../../../database/sql.js';
import { Problem } from '../../../support/problem.js';
import { secretText } from '../../../support/secret-text.js';
import type { Account } from '../accounts.js';
import type { AuthParts } from '../auth-parts.js';

/** Who a provider or a directory says that someone is. */
export interface ExternalIdentity {
  issuer: string;
  /** Names one person at the issuer for good, which an address or a username does not. */
  subject: string;
  username?: string;
  name?: string;
  /** Only an address that the issuer has verified. Any other proves nothing, and is dropped. */
  verifiedEmail?: string;
}

/** Refuses whoever has no verified address in one of the `domains` that a provider is limited to. */
export function requireDomain(
  { verifiedEmail }: ExternalIdentity,
  { domains }: { domains?: readonly string[] },
): void {
  const domain = verifiedEmail?.split('@').at(-1)?.toLowerCase();
  if (domains === undefined || domains.some((allowed) => allowed.toLowerCase() === domain)) return;
  throw new Problem('forbidden', `This login is only for verified addresses at ${domains.join(', ')}.`);
}

/** Finds the account of someone who has logged in elsewhere, or opens one as `login_external_policy` allows. */
export class ExternalAccounts {
  constructor(private readonly parts: AuthParts) {}

  accountOf({ db: work }: Call, identity: ExternalIdentity): Promise<Account> {
    const { service, accounts } = this.parts;
    const key = [identity.issuer, identity.subject];
    const find = async (db: UnitOfWork): Promise<Account> => {
      // Two first logins at once must make one account.
      await takeAdvisoryLock(db, `login ${key.join(' ')}`);
      const [link] = await db.query<{ row: string }>(
        'SELECT account_row::text AS row FROM crudwright_external_login WHERE issuer = $1 AND subject = $2',
        key,
      );
      if (link) return (await accounts.byRow(link.row, db)) ?? refuseDisabled();

      const call = internalCall(db, service.log, anonymous);
      const account = (await this.byAddress(call, identity)) ?? (await this.open(call, identity));
      await db.query(
        'INSERT INTO crudwright_external_login (issuer, subject, account_row) VALUES ($1, $2, $3)',
        [...key, account.row],
      );
      return account;
    };
    return work.begun ? find(work) : service.database.work(find);
  }

  /** To that issuer, or without one to any. */
  async isLinked(db: Queryable, { row }: Account, issuer?: string): Promise<boolean> {
    const links = await db.query(
      'SELECT FROM crudwright_external_login WHERE account_row = $1 AND issuer = coalesce($2, issuer)',
      [row, issuer ?? null],
    );
    return links.length > 0;
  }

  private async byAddress(
    call: Call,
    { issuer, verifiedEmail }: ExternalIdentity,
  ): Promise<Account | undefined> {
    const { accounts, confirmations } = this.parts;
    const holder = verifiedEmail === undefined ? undefined : await accounts.holderOf(call.db, verifiedEmail);
    if (!holder?.hasAccount) return undefined;
    const account = (await accounts.byUid(holder.uid, call.db)) ?? refuseDisabled();
    // The issuer has given the address to another person, as happens when one employee follows another.
    await call.db.query('SELECT FROM crudwright_login WHERE account_row = $1 FOR UPDATE', [account.row]);
    if (await this.isLinked(call.db, account, issuer)) {
      throw new Problem(
        'conflict',
        'The account with this address belongs to another login of the same provider.',
      );
    }
    if (!account.awaitsClaim && (await confirmations.isIdentityConfirmed(call.db, account.uid)))
      return account;

    // Whoever registered the address without proving it may be a stranger, who would keep a way in.
    if (account.passwordHash || (await this.isLinked(call.db, account))) {
      throw new Problem(
        'conflict',
        'An account has this address but never confirmed it. Reset its password first.',
      );
    }
    await confirmations.confirmIdentity(call, account);
    return (await accounts.byUid(account.uid, call.db))!;
  }

  private async open(call: Call, identity: ExternalIdentity): Promise<Account> {
    const { service, accountMaker, confirmations } = this.parts;
    const policy = service.settings.login_external_policy;
    if (policy === 'closed')
      throw new Problem('forbidden', 'No account belongs to this login. Ask an admin for one.');
    const account = await accountMaker.add(call, {
      username: await this.freeName(call.db, identity),
      name: identity.name?.replaceAll('\0', '').slice(0, 128) || undefined,
      identity: identity.verifiedEmail,
      status: policy === 'open' ? 'active' : 'requested',
    });
    if (policy === 'onrequest') await confirmations.askAdmins(call.db, account);
    return account;
  }

  /** A name that is taken belongs to someone else: it is never a reason to link. */
  private async freeName(db: Queryable, { username, verifiedEmail }: ExternalIdentity): Promise<string> {
    const [local = ''] = (username ?? verifiedEmail ?? '').split('@');
    const wanted = local.replace(/[^\p{L}\p{N}._-]/gu, '').slice(0, 48) || 'user';
    return (await this.parts.accounts.isNameTaken(db, wanted))
      ? `${wanted}-${secretText(6).toLowerCase()}`
      : wanted;
  }
}

function refuseDisabled(): never {
  throw new Problem('forbidden', 'The account of this login is disabled.');
}
