import { requireFullScope } from '../../access/api-key.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { Limiter } from '../../limiter/core/limiter.js';
import { headersOf } from '../../limiter/http/admission.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import type { Needs } from '../feature.js';
import type { Destination } from '../mail/message.js';
import type { Messenger } from '../mail/messenger.js';
import type { Metrics } from '../metering/metrics.js';
import type { Contact } from '../people/contact-controller.js';
import { contactTable, personTable } from '../people/tables.js';
import type { Account, Accounts } from './accounts.js';
import { issueToken, redeemToken, type TokenPurpose } from './tokens.js';

type Recipient = Destination & { id: string | null; uid: string; confirmed?: boolean };

/** The messages about an account that anyone can trigger, and the purposes of the token in each. */
const purposesOf = {
  confirm: ['confirm'],
  reset: ['reset'],
  invite: ['confirm', 'reset'],
  'already-registered': [],
} as const satisfies Record<string, readonly TokenPurpose[]>;

type Notice = keyof typeof purposesOf;

type Deps = Needs<'settings' | 'store' | 'builtin'> & {
  accounts: Accounts;
  messenger: Messenger;
  metrics: Metrics;
};

/** Sends confirmation and reset tokens, and confirms addresses. It also handles those routes under /contact. */
export class Confirmations {
  /** Limits messages, so that the service cannot be used to flood a mailbox. */
  private readonly limiter: Limiter;

  constructor(private readonly deps: Deps) {
    // The window is no longer than a token's lifetime, so whoever hits the limit has a valid token.
    const period = Math.min(deps.settings.login_token_limit, 3600);
    this.limiter = new Limiter({ store: deps.store, prefix: 'notice', rate: `20/${period}s` });
  }

  /** Handles `GET /contact/confirmation_get/{id}`. */
  async sendConfirmation({ caller, db, record: contact }: Call<{ record: Contact }>): Promise<Contact> {
    // A confirmed address becomes the identity once the contacts before it are deleted.
    if (contact.type === 'email') requireFullScope(caller, 'confirm an e-mail address');
    const decision = await this.limiter.take(keyOf('confirm', caller.uid ?? '', contact));
    if (!decision.allowed) {
      const headers = headersOf(decision);
      throw new Problem('too-many', 'Too many tokens have been sent to this address.', { headers });
    }
    await this.deps.metrics.spendMessage({ caller, db }, contact.type);
    await this.queue(db, 'confirm', contact, {});
    return contact;
  }

  /** Sends to an account's identity. Over the limit it silently sends nothing, as for an unknown account. */
  async notify(db: UnitOfWork, notice: Notice, account: Account): Promise<void> {
    const contact = await identityContact(db, account.uid);
    if (contact && (await this.limiter.take(keyOf(notice, account.uid, contact))).allowed) {
      await this.queue(db, notice, contact, { username: account.username });
    }
  }

  /** Confirms the contact that the token was sent to. */
  async confirm(call: Call<{ params: { token: string } }>): Promise<Members> {
    const subject = await redeemToken(call.db, 'confirm', call.params.token);
    if (!subject) throw new Problem('not-found', 'The token is unknown, used or expired.');
    const owner = asTrusted(call, subject.uid);
    // The lock keeps a confirmation of the old address from landing on a new one.
    const { id, uid, info } = await this.deps.builtin('contact').getForUpdate(owner, subject.contactId ?? '');
    if (info !== subject.address || uid !== subject.uid)
      throw new Problem('not-found', 'The address has changed since this token was sent.');
    return this.markConfirmed(owner, String(id));
  }

  /** For an address that was verified in another way, or by an admin. */
  async confirmIdentity(call: Call, { uid }: Account): Promise<void> {
    const contact = await identityContact(call.db, uid);
    if (!contact) return;
    const owner = asTrusted(call, uid);
    await (contact.id === null
      ? this.deps.builtin('contact').create(owner, { info: contact.info, status: 'active' })
      : this.markConfirmed(owner, contact.id));
  }

  /** `owner` is a trusted call as the contact's person. */
  private async markConfirmed(owner: Call, id: string): Promise<Members> {
    const contact = await this.deps.builtin('contact').update(owner, id, { status: 'active' });
    // If the contact was confirmed already, the listener has not activated the account.
    await this.activate(owner.db, String(contact.uid), String(contact.info));
    return contact;
  }

  /** Ends `pending`, if it is the account's own address that has been confirmed. */
  async activate(db: UnitOfWork, uid: string, address: string): Promise<void> {
    const account = await this.deps.accounts.byUid(uid, db);
    if (!account || !(await this.isIdentityConfirmed(db, uid))) return;
    // The identity may have been confirmed long ago, which says nothing of whoever has just claimed it.
    if (account.awaitsClaim && account.identity !== address.toLowerCase()) return;
    if (account.awaitsClaim) await this.deps.accounts.adoptPerson(db, account);
    if (account.status !== 'pending') return;
    await this.deps.accounts.setStatus(db, account, account.needsApproval ? 'requested' : 'active');
    if (account.needsApproval) await this.askAdmins(db, account);
  }

  async isIdentityConfirmed(db: Queryable, uid: string): Promise<boolean> {
    return (await identityContact(db, uid))?.confirmed ?? false;
  }

  async askAdmins(db: UnitOfWork, { id, username }: Account): Promise<void> {
    for (const { uid } of await this.deps.accounts.admins(db)) {
      await this.deps.messenger.send(db, { uid, template: 'account-request', values: { id, username } });
    }
  }

  private async queue(db: UnitOfWork, notice: Notice, contact: Recipient, values: object): Promise<void> {
    const { uid, id, info } = contact;
    const seconds = this.deps.settings.login_token_limit;
    const token = await issueToken(db, purposesOf[notice], { uid, contactId: id, address: info }, seconds);
    const all = { ...values, uid, token, minutes: Math.ceil(seconds / 60) };
    await this.deps.messenger.send(db, { uid, to: contact, template: notice, values: all });
  }
}

/** The contact for the person's identity. Its `id` is `null` if no contact has that address. */
async function identityContact(db: Queryable, uid: string): Promise<Recipient | undefined> {
  const [p, c] = [personTable.as('p'), contactTable.as('c')];
  const [contact] = await db.query<Recipient>(
    `SELECT c.id, p.id AS uid, 'email' AS type, coalesce(c.info, p.identity) AS info, ${c.status} IS NOT DISTINCT FROM 'active' AS confirmed
     FROM ${p.from}
     LEFT JOIN ${c.from} ON ${c.owner} = p.id AND ${c.isLive} AND c.type = 'email' AND lower(c.info) = p.identity
     WHERE p.id = $1 AND ${p.isLive} AND p.identity IS NOT NULL
     ORDER BY confirmed DESC`,
    [uid],
  );
  return contact;
}

/** Counted per triggering person, so that nobody can use up another's limit. */
function keyOf(notice: Notice, uid: string, { info }: Recipient): string {
  return `${notice}:${uid}:${digestOf(info.toLowerCase())}`;
}
