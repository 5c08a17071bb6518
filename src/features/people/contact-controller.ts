import { BuiltinCRUD } from '../../crud/basic-crud.js';
import { isPrivileged, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import type { Queryable } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import { normalAddress, type Address } from './contact-address.js';
import { contactTable } from './tables.js';

export interface Contact extends Address {
  id: string;
  uid: string;
  rank: number;
  status: 'active' | 'unconfirmed' | 'disabled';
}

type NewContact = Partial<Contact> & Pick<Contact, 'info'>;

export class ContactController extends BuiltinCRUD<Contact, NewContact> {
  override async create(call: Call, values: NewContact): Promise<Contact> {
    guardStatus(call, values.status, 'unconfirmed');
    return super.create(call, {
      ...values,
      info: normalAddress({ ...values, type: values.type ?? 'email' }),
      rank: values.rank ?? (await nextRank(call.db, values.uid ?? call.caller.uid)),
      status: values.status ?? 'unconfirmed',
    });
  }

  override async update(call: Call, key: Key, changes: Partial<Contact>): Promise<Contact> {
    const before = await this.getForUpdate(call, key);
    guardStatus(call, changes.status, before.status);
    const info = normalAddress({ ...before, ...changes });
    return super.update(call, key, { ...changes, info, status: changes.status ?? undefined });
  }

  /** Changes the person's first e-mail contact, confirmed or not, or adds one. */
  async setPrimaryAddress(call: Call, uid: string, info: string): Promise<void> {
    const filters = [{ uid: { eq: uid }, type: 'email' }];
    const [primary] = (
      await this.find(call, { filters, sort: [{ field: 'rank', descending: false }], limit: 1 })
    ).items;
    await (primary ? this.update(call, primary.id, { info }) : this.create(call, { info }));
  }
}

/** Ranks are 32-bit integers. */
export const rankAfter = (rank: string): string => `least(${rank}, 2147483646) + 1`;

async function nextRank(db: Queryable, uid: string | undefined): Promise<number> {
  const c = contactTable.as('c');
  const [next] = await db.query<{ rank: number }>(
    `SELECT ${rankAfter('coalesce(max(rank), 0)')} AS rank FROM ${c.from} WHERE ${c.owner} = $1 AND ${c.isLive}`,
    [uid ?? null],
  );
  return next?.rank ?? 1;
}

function guardStatus(call: Call, wanted: Contact['status'] | undefined, present: Contact['status']): void {
  if (wanted === undefined || wanted === present || wanted === 'disabled' || isPrivileged(call)) return;
  throw Problem.field('status', 'changes only when the address is confirmed', 'forbidden');
}
