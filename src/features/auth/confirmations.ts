import type { BasicCRUD } from '../../crud/basic-crud.js';
import { asTrusted, type Call } from '../../crud/call.js';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { headersOf } from '../../limiter/http/admission.js';
import { Limiter } from '../../limiter/core/limiter.js';
import type { Destination } from '../mail/message.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import type { Toolkit } from '../../app/toolkit.js';
import type { Account, Accounts } from './accounts.js';
import { issueToken, redeemToken, type TokenHolder, type TokenPurpose } from './tokens.js';

export interface Contact extends Destination {
  id: string | null;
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
    // No longer than a token lasts, so that whoever meets the limit has a working one in their mailbox.
    const period = Math.min(service.settings.login_token_limit, 3600);
    this.sent = new Limiter({ store: service.store, prefix: 'notice', rate: `20/${period}s` });
  }

  async send({ caller, db }: Call, contact: Contact): Promise<void> {
    const decision = await this.sent.take(keyOf('confirm', caller.uid ?? '', contact));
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
    if (contact && (await this.sent.take(keyOf(notice, account.uid, contact))).allowed) {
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
    if (!contact) return;
    const contacts = this.service.builtin<Contacts>('contact');
    const owner = asTrusted(call, uid);
    await (contact.id === null
      ? contacts.create(owner, { info: contact.info, status: 'active' })
      : contacts.markConfirmed(owner, contact.id));
  }

  /** Ends `pending`, if it is the account's own address that has been confirmed. */
  async activate(db: UnitOfWork, uid: string, address: string): Promise<void> {
    const account = await this.accounts.byUid(uid, db);
    if (!account || !(await this.isIdentityConfirmed(db, uid))) return;
    // The identity may have been confirmed long ago, which says nothing of whoever has just claimed it.
    if (account.awaitsClaim && account.identity !== address.toLowerCase()) return;
    if (account.awaitsClaim) await this.accounts.adoptPerson(db, account);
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

/** The person's identity, which stays where resets go even while no contact has it. */
async function identityContact(
  db: Queryable,
  uid: string,
): Promise<(Contact & { confirmed: boolean }) | undefined> {
  const [contact] = await db.query<Contact & { confirmed: boolean }>(
    `SELECT c.id, p.id AS uid, 'email' AS type, coalesce(c.info, p.identity) AS info, c._status IS NOT DISTINCT FROM 'active' AS confirmed
     FROM crudwright_person p
     LEFT JOIN crudwright_contact c ON c._uid = p.id AND c._live AND c.type = 'email' AND lower(c.info) = p.identity
     WHERE p.id = $1 AND p._live AND p.identity IS NOT NULL
     ORDER BY confirmed DESC`,
    [uid],
  );
  return contact;
}

/** Counted for each person who causes them, so that nobody can use up another's messages. */
function keyOf(notice: Notice, uid: string, { info }: Contact): string {
  return `${notice}:${uid}:${digestOf(info.toLowerCase())}`;
}
