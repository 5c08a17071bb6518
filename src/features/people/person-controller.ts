import { requireFullScope } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import { asTrusted, type Call } from '../../crud/call.js';
import { capOf, requireBelow } from '../../crud/caps.js';
import type { Key } from '../../crud/field-codec.js';
import { Problem } from '../../support/problem.js';
import { Belongings } from './belongings.js';
import type { ContactController } from './contact-controller.js';
import { GuardedCRUD } from './guarded-crud.js';
import { isPrivileged } from './is-privileged.js';

export interface Person {
  id: string;
  uid: string;
  name: string;
  identity?: string;
  referrer_id?: string | null;
  status?: string;
}

export class PersonController extends GuardedCRUD<Person> {
  /** A person owns their own record. Whoever adds them is their referrer. */
  override async create(call: Call, { referrer_id, ...values }: Partial<Person>): Promise<Person> {
    const { uid, trusted, grants } = call.caller;
    // Nobody owns another person, so a grant counts those whom the caller has added. The service's own have no cap.
    const cap = !trusted && capOf(this.resource, grants);
    if (cap)
      await requireBelow(call.db, cap, {
        resource: this.resource,
        column: 'referrer_id',
        owner: uid ?? null,
        adding: 1,
      });
    const uncapped: Caller = { ...call.caller, grants: new Map(), uid: trusted ? undefined : uid };
    const created = await super.create(
      { ...call, caller: uncapped },
      {
        ...values,
        identity: values.identity?.toLowerCase(),
        referrer_id: referrer_id === uid && !trusted ? undefined : referrer_id,
      },
    );
    const { id, identity } = created;
    await call.db.query(
      'UPDATE crudwright_person SET _uid = id, referrer_id = coalesce(referrer_id, $2) WHERE id = $1 AND _live',
      [id, trusted ? null : (uid ?? null)],
    );
    if (identity) await this.contacts.create(asTrusted(call, id), { info: identity });
    const isReadable = await this.service.access.withPermission(call, 'r', this.resource.name, id);
    return isReadable ? this.get(call, id) : { ...created, uid: id };
  }

  protected override async change(call: Call, key: Key, changes: Partial<Person>): Promise<Person> {
    const { accounts, identities } = this.service.auth.parts;
    const before = await this.hold(call, key);
    if (changes.uid !== undefined && changes.uid !== before.uid) {
      throw Problem.field('uid', "is always the person's own id", 'forbidden');
    }
    const identity = changes.identity?.toLowerCase();
    const isMoved = identity !== undefined && identity !== before.identity;
    // Whoever can set it can have the account's password reset.
    if (isMoved && !isPrivileged(call) && (await accounts.existsFor(call.db, before.id))) {
      throw Problem.field(
        'identity',
        'follows the primary contact: change that, and confirm it',
        'forbidden',
      );
    }
    const person = await super.change(call, key, { ...changes, identity });
    if (!isMoved) return person;
    await identities.moved(call, person.id, before.identity);
    await this.movePrimaryContact(asTrusted(call, person.id), person.id, identity);
    return person;
  }

  override async delete(call: Call, keys: Key | readonly Key[], { force = false } = {}): Promise<Person[]> {
    const ids = [...new Set([keys].flat().map(String))].sort();
    for (const id of ids) await this.$load(call, id, { needs: ['d'], lock: 'remove' });
    await call.db.query(
      `UPDATE crudwright_person SET referrer_id = NULL, _version = _version + 1 WHERE referrer_id = ANY ($1)`,
      [ids],
    );
    const people = await super.delete(call, ids, { force });
    for (const id of ids) {
      const belongings = this.belongingsOf(call, id);
      await this.guardAccount(call, id, 'delete');
      await belongings.delete();
      if (force) await belongings.purge();
    }
    return people;
  }

  override async restore(call: Call, row: string): Promise<Person> {
    const person = await super.restore(call, row);
    await this.guardAccount(call, person.id, 'restore');
    await this.belongingsOf(call, person.id).restore();

    return person;
  }

  override async purge(call: Call, row: string): Promise<void> {
    const [person] = await call.db.query<{ id: string }>('SELECT id FROM crudwright_person WHERE _row = $1', [
      row,
    ]);
    await super.purge(call, row);
    if (!person) return;
    await this.guardAccount(call, person.id, 'remove');
    await this.belongingsOf(call, person.id).purge();
  }

  /** A person's account and keys go and come back with them, and are no business of a referrer or a narrow key. */
  private async guardAccount(call: Call, uid: string, verb: string): Promise<void> {
    if (!(await this.service.auth.parts.accounts.existsFor(call.db, uid))) return;
    const action = `${verb} a person who has an account`;
    if (uid !== call.caller.uid && !isPrivileged(call))
      throw new Problem('forbidden', `You may not ${action}.`);
    requireFullScope(call.caller, action);
  }

  private get contacts(): ContactController {
    return this.service.builtin<ContactController>('contact');
  }

  private belongingsOf(call: Call, uid: Key): Belongings {
    return new Belongings(this.service, asTrusted(call, String(uid)));
  }

  private async movePrimaryContact(call: Call, uid: string, info: string): Promise<void> {
    const primary = await this.contacts.primary(call, uid);
    await (primary ? this.contacts.update(call, primary.id, { info }) : this.contacts.create(call, { info }));
  }
}
