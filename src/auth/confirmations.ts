import type { BasicCRUD } from '../crud/basic-crud.js';
import { asTrusted, type Call } from '../crud/call.js';
import type { Queryable, UnitOfWork } from '../database/sql.js';
import { headersOf } from '../limiter/http/admission.js';
import { Limiter } from '../limiter/limiter.js';
import type { Destination } from '../messaging/message.js';
import { Problem } from '../support/problem.js';
import { digestOf } from '../support/secret-text.js';
import type { Toolkit } from '../toolkit.js';
import type { Account, Accounts } from './accounts.js';
import { issueToken, redeemToken, type TokenHolder, type TokenPurpose } from './tokens.js';

export interface Contact extends Destination {
  id: string;
  uid: string;
}

/** What this room needs of the contact resource's controller. */
interface Contacts extends BasicCRUD<object> {
  markConfirmed(call: Call, id: string): Promise<unknown>;
}

/** The messages about an account that anyone can cause, and what the token in each is good for. */
const purposesOf = {
  confirm: ['confirm'],
  reset: ['reset'],
  invite: ['confirm', 'reset'],
  'already-registered': [],
} as const satisfies Record<string, readonly TokenPurpose[]>;

type Notice = keyof typeof purposesOf;

/** Sends tokens to addresses, and acts on the proof that one has arrived. */
export class Confirmations {
  /** So that nobody can use the service to flood a mailbox. */
  private readonly sent: Limiter;

  constructor(
    private readonly service: Toolkit,
    private readonly accounts: Accounts,
  ) {
    this.sent = new Limiter({ store: service.store, prefix: 'notice', rate: '20/1h' });
  }

  async send(db: UnitOfWork, contact: Contact): Promise<void> {
    const decision = await this.sent.take(keyOf('confirm', contact));
    if (!decision.allowed) {
      throw new Problem('too-many', 'Too many tokens have been sent to this address.', {
        headers: headersOf(decision),
      });
    }
    await this.queue(db, 'confirm', contact, {});
  }

  /** Writes to an account's own address. Past the limit it sends nothing and says nothing, as for no account. */
  async notify(db: UnitOfWork, notice: Notice, account: Account): Promise<void> {
    const contact = await identityContact(db, account.uid);
    if (contact && (await this.sent.take(keyOf(notice, contact))).allowed) {
      await this.queue(db, notice, contact, { username: account.username });
    }
  }

  async redeem(db: UnitOfWork, token: string): Promise<TokenHolder> {
    const holder = await redeemToken(db, 'confirm', token);
    if (!holder) throw new Problem('not-found', 'The token is unknown, used or expired.');
    return holder;
  }

  /** For an address that has been proved in another way, or that an admin vouches for. */
  async confirmIdentity(call: Call, { uid }: Account): Promise<void> {
    const contact = await identityContact(call.db, uid);
    if (contact)
      await this.service.builtin<Contacts>('contact').markConfirmed(asTrusted(call, uid), contact.id);
  }

  /** Ends `pending`, if it is the account's own address that has been confirmed. */
  async activate(db: UnitOfWork, uid: string): Promise<void> {
    const account = await this.accounts.byUid(uid, db);
    if (!account || !(await this.isIdentityConfirmed(db, uid))) return;
    await db.query('UPDATE crudwright_login SET awaits_claim = FALSE WHERE account_row = $1', [account.row]);
    if (account.status !== 'pending') return;
    await this.accounts.set(db, account, '_status', account.needsApproval ? 'requested' : 'active');
    if (account.needsApproval) await this.askAdmins(db, account);
  }

  async isIdentityConfirmed(db: Queryable, uid: string): Promise<boolean> {
    return (await identityContact(db, uid))?.confirmed ?? false;
  }

  async askAdmins(db: UnitOfWork, { id, username }: Account): Promise<void> {
    for (const { uid } of await this.accounts.admins(db)) {
      await this.service.messenger.send(db, { uid, template: 'account-request', values: { id, username } });
    }
  }

  private async queue(db: UnitOfWork, notice: Notice, contact: Contact, values: object): Promise<void> {
    const { uid, id, info } = contact;
    const seconds = this.service.settings.login_token_limit;
    const token = await issueToken(db, purposesOf[notice], { uid, contactId: id, address: info }, seconds);
    await this.service.messenger.send(db, {
      uid,
      to: contact,
      template: notice,
      values: { ...values, uid, token, minutes: Math.ceil(seconds / 60) },
    });
  }
}

async function identityContact(
  db: Queryable,
  uid: string,
): Promise<(Contact & { confirmed: boolean }) | undefined> {
  const [contact] = await db.query<Contact & { confirmed: boolean }>(
    `SELECT c.id, c._uid AS uid, c.type, c.info, c._status = 'active' AS confirmed
     FROM crudwright_contact c JOIN crudwright_person p ON p.id = c._uid AND p._live
     WHERE c._uid = $1 AND c._live AND c.type = 'email' AND lower(c.info) = p.identity ORDER BY confirmed DESC`,
    [uid],
  );
  return contact;
}

function keyOf(notice: Notice, { info }: Contact): string {
  return `${notice}:${digestOf(info.toLowerCase())}`;
}
