import { fullFormats } from 'ajv-formats/dist/formats.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { isPrivileged, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import type { Queryable } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import { contactTable, ownedRows } from './tables.js';

export interface Contact {
  id: string;
  uid: string;
  type: 'email' | 'sms';
  info: string;
  carrier?: string | null;
  rank: number;
  status: 'active' | 'unconfirmed' | 'disabled';
}

export class ContactController extends BuiltinCRUD<Contact> {
  override async create(call: Call, values: Partial<Contact>): Promise<Contact> {
    guardStatus(call, values.status, 'unconfirmed');
    return super.create(call, {
      ...values,
      info: normalizeAddress({ ...values, type: values.type ?? 'email' }),
      rank: values.rank ?? (await nextRank(call.db, values.uid ?? call.caller.uid)),
      status: values.status ?? 'unconfirmed',
    });
  }

  override async update(call: Call, key: Key, changes: Partial<Contact>): Promise<Contact> {
    const before = await this.getForUpdate(call, key);
    guardStatus(call, changes.status, before.status);
    const info = normalizeAddress({ ...before, ...changes });
    return super.update(call, key, { ...changes, info, status: changes.status ?? undefined });
  }

  /** Changes the person's first e-mail contact, confirmed or not, or adds one. */
  async setPrimaryAddress(call: Call, uid: string, info: string): Promise<Contact> {
    const filters = [{ uid: { eq: uid }, type: 'email' }];
    const sort = [{ field: 'rank', descending: false }];
    const [primary] = (await this.find(call, { filters, sort, limit: 1 })).items;
    return primary ? this.update(call, primary.id, { info }) : this.create(call, { info });
  }
}

/** Ranks are 32-bit integers. */
export const rankAfter = (rank: string): string => `least(${rank}, 2147483646) + 1`;

async function nextRank(db: Queryable, uid: string | undefined): Promise<number> {
  const sql = `SELECT ${rankAfter('coalesce(max(rank), 0)')} AS rank ${ownedRows(contactTable.as('c'))}`;
  const [next] = await db.query<{ rank: number }>(sql, [uid ?? null]);
  return next?.rank ?? 1;
}

function guardStatus(call: Call, wanted: Contact['status'] | undefined, present: Contact['status']): void {
  if (wanted === undefined || wanted === present || wanted === 'disabled' || isPrivileged(call)) return;
  throw Problem.field('status', 'changes only when the address is confirmed', 'forbidden');
}

/** The address in the one form in which it is stored and compared. */
function normalizeAddress({ type, info = '', carrier }: Partial<Contact>): string {
  if (type === 'email') {
    const address = info.trim().toLowerCase();
    if ((fullFormats.email as RegExp).test(address)) return address;
    throw Problem.field('info', 'must be an e-mail address');
  }
  if (!carrier) throw Problem.field('carrier', 'is required for sms');
  const number = info.replace(/[ ().-]/g, '');
  if (/^\+?\d{5,15}$/.test(number)) return number;
  throw Problem.field('info', 'must be a phone number');
}
