import { requireFullScope } from '../../access/api-key.js';
import { asTrusted, type Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';
import { Problem } from '../../support/problem.js';
import { normalAddress, type Address } from './contact-address.js';
import { GuardedCRUD } from './guarded-crud.js';
import { isPrivileged } from './is-privileged.js';
import { PersonContacts } from './person-contacts.js';

export interface Contact extends Address {
  id: string;
  uid: string;
  rank: number;
  status: 'active' | 'unconfirmed' | 'disabled';
}

type NewContact = Partial<Contact> & Pick<Contact, 'info'>;

export class ContactController extends GuardedCRUD<Contact, NewContact> {
  override async create(call: Call, values: NewContact): Promise<Contact> {
    this.guardStatus(call, values.status, 'unconfirmed');
    const contacts = this.contactsOf(call, values.uid ?? call.caller.uid);
    const contact = await super.create(call, {
      ...values,
      info: normalAddress({ ...values, type: values.type ?? 'email' }),
      rank: values.rank ?? (await contacts.nextRank()),
      status: values.status === 'disabled' ? values.status : 'unconfirmed',
    });
    await contacts.makeRoomFor(contact);
    await contacts.guardPrimary(contact);
    return values.status === 'active' ? this.markConfirmed(call, contact.id) : contact;
  }

  /** Another address is unconfirmed again, and the person's identity waits for it. */
  protected override async change(call: Call, key: Key, changes: Partial<Contact>): Promise<Contact> {
    // The lock keeps a confirmation of the old address from landing on the new one.
    const before = await this.hold(call, key);
    this.guardStatus(call, changes.status, before.status);
    const after = { ...before, ...changes, status: changes.status ?? before.status };
    const info = normalAddress(after);
    const isMoved = info !== before.info || after.type !== before.type || after.uid !== before.uid;
    const isVouchedFor = after.status === 'active' && before.status !== 'active';
    const mayRedirect = isMoved || after.rank !== before.rank || after.status !== before.status;

    if (mayRedirect) await this.contactsOf(call, before.uid).guardPrimary(before);
    const contact = await super.change(call, key, {
      ...changes,
      info,
      status: isMoved ? 'unconfirmed' : after.status,
    });
    const contacts = this.contactsOf(call, contact.uid);
    await contacts.makeRoomFor(contact);
    if (mayRedirect) await contacts.guardPrimary(contact);
    if (isVouchedFor) return this.markConfirmed(call, contact.id);
    await contacts.followPrimary();
    return contact;
  }

  override async delete(
    call: Call,
    keys: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<Contact[]> {
    const deleted = await super.delete(call, keys, options);
    for (const contact of deleted) {
      const contacts = this.contactsOf(call, contact.uid);
      await contacts.guardPrimary(contact);
      await contacts.giveUp(contact.info);
    }
    return deleted;
  }

  override async restore(call: Call, row: string): Promise<Contact> {
    const contact = await super.restore(call, row);
    const contacts = this.contactsOf(call, contact.uid);
    await contacts.guardPrimary(contact);
    await contacts.followPrimary();
    return contact;
  }

  async sendConfirmation(call: Call<{ record: Contact }>): Promise<Contact> {
    // Once confirmed, it would take over when those before it are deleted.
    if (call.record.type === 'email') requireFullScope(call.caller, 'confirm an e-mail address');
    await this.service.auth.parts.confirmations.send(call, call.record);
    return call.record;
  }

  async confirm(call: Call<{ params: { token: string } }>): Promise<Contact> {
    const { uid, contactId, address } = await this.service.auth.redeemConfirmation(
      call.db,
      call.params.token,
    );
    const owner = asTrusted(call, uid);
    const item = await this.hold(owner, contactId ?? '');
    if (item.info !== address || item.uid !== uid) {
      throw new Problem('not-found', 'The address has changed since this token was sent.');
    }
    return this.markConfirmed(owner, item.id);
  }

  /** For a caller who knows that the address is its person's. */
  async markConfirmed(call: Call, id: string): Promise<Contact> {
    requireFullScope(call.caller, 'vouch for an address');
    const contact = await super.change(call, id, { status: 'active' });
    await this.contactsOf(call, contact.uid).confirmed();
    await this.service.auth.addressConfirmed(call.db, contact.uid, contact.info);
    return contact;
  }

  /** The person's first e-mail contact, confirmed or not. */
  async primary(call: Call, uid: string): Promise<Contact | undefined> {
    const filters = [{ uid: { eq: uid }, type: 'email' }];
    return (await this.find(call, { filters, sort: [{ field: 'rank', descending: false }], limit: 1 }))
      .items[0];
  }

  private contactsOf(call: Call, uid: string | undefined): PersonContacts {
    return new PersonContacts(call, uid, this.service.auth.parts.identities);
  }

  private guardStatus(call: Call, wanted: Contact['status'] | undefined, present: Contact['status']): void {
    if (wanted === undefined || wanted === present || wanted === 'disabled' || isPrivileged(call)) return;
    throw Problem.field('status', 'changes only when the address is confirmed', 'forbidden');
  }
}
