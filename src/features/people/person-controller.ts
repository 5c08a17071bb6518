import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { assertCountUnderQuota } from '../../crud/write/quotas.js';
import { eq } from '../../sql/condition.js';
import type { ContactController } from './contact-controller.js';

export interface Person {
  id: string;
  uid: string;
  name: string;
  identity?: string;
  referrer_id?: string | null;
}

export class PersonController extends BuiltinCRUD<Person, { contacts: ContactController }> {
  /** The traits of the resource make a person the owner of their own record, and whoever adds them their referrer. */
  override async create(call: Call, { referrer_id, ...values }: Partial<Person>): Promise<Person> {
    const { resource, service } = this;
    const { uid, trusted, grants } = call.caller;
    const referrer = trusted ? undefined : uid;
    // Nobody owns another person, so a grant counts those whom the caller has added. The service's own have no quota.
    const added = { resource, counted: () => eq('referrer_id', '$1'), value: uid ?? null, adding: 1 };
    if (!trusted) await assertCountUnderQuota(call.db, grants, added);
    const withoutQuota = { ...call, caller: { ...call.caller, grants: new Map(), uid: referrer } };
    const created = await super.create(withoutQuota, {
      ...values,
      identity: values.identity?.toLowerCase(),
      referrer_id: referrer_id === uid && !trusted ? undefined : referrer_id,
    });
    const { id, identity } = created;

    if (identity) await service.contacts.create(asTrusted(call, id), { info: identity });
    const isReadable = await service.access.withPermission(call, 'r', resource.name, id);
    return isReadable ? this.get(call, id) : created;
  }

  override update(call: Call, key: Key, changes: Partial<Person>): Promise<Person> {
    return super.update(call, key, { ...changes, identity: changes.identity?.toLowerCase() });
  }
}
