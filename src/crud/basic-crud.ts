import type { Field, Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { Call } from './call.js';
import { Controller } from './controller.js';
import { translateDatabaseError } from './database-errors.js';
import type { Key } from './field-codec.js';
import { tableOf } from './field-sql.js';
import { exactFilter } from './filter.js';
import { letterOfLevel, Memberships, requireLevel, type Member, type MemberLevel } from './memberships.js';
import type { Page, Query } from './query.js';
import { RecordCreator } from './record-creator.js';
import { RecordFinder } from './record-finder.js';
import { RecordReader, type Loaded, type LoadOptions } from './record-reader.js';
import { RecordRemover } from './record-remover.js';
import { RecordUpdater } from './record-updater.js';
import { changeMembers } from './relations.js';
import { stampKey } from './stamp.js';
import { sortValues, type Values } from './values.js';
import { nameOf, notAllowed, View } from './view.js';

/**
 * The controller of a resource. Every method applies the policy for `call.caller` and throws a `Problem`
 * when it refuses. Override any of them and call `super`: all writes of a request share one transaction.
 */
export class BasicCRUD<
  Item extends object = Record<string, unknown>,
  NewItem extends object = Partial<Item>,
  Changes extends object = Partial<NewItem>,
> extends Controller {
  /** Starts the random ids of new records, in place of the document's `x-crud-id-prefix`. */
  protected idPrefix?: string;

  // Truly private, so that a subclass may name its operations as it likes.
  readonly #reader = new RecordReader();
  readonly #finder = new RecordFinder(this.#reader);
  readonly #creator: RecordCreator;
  readonly #updater: RecordUpdater;
  readonly #remover: RecordRemover;
  #defaults?: [Field, BasicCRUD<object>][];

  constructor(
    service: Toolkit,
    readonly resource: Resource,
  ) {
    super(service);
    this.#creator = new RecordCreator(resource, this.#reader);
    this.#updater = new RecordUpdater(resource, this.#reader);
    this.#remover = new RecordRemover(resource, this.#reader);
  }

  /** Stores a new record that the caller owns. */
  create(call: Call, values: NewItem): Promise<Item> {
    return this.#within(call, async (view) => {
      const sorted = sortValues(this.resource, values);
      for (const [field, target] of (this.#defaults ??= this.#referencesWithDefaults())) {
        if (!sorted.columns.has(field))
          (sorted.defaults ??= new Map()).set(field, await target.defaultKey(call));
      }
      return (await this.#creator.create(view, sorted, this.idPrefix)) as Item;
    });
  }

  /** The record with this key. One that the caller may not read is not found. */
  get(call: Call, key: Key): Promise<Item> {
    return this.#within(call, (view) => this.#reader.get(view, key) as Promise<Item>);
  }

  /** Reads a record that the caller may update, and keeps others from changing it until the request commits. */
  async getForUpdate(call: Call, key: Key): Promise<Item> {
    return (await this.$load(call, key, { needs: ['u'], lock: 'change' })).item as Item;
  }

  /** Sets the given fields and keeps the rest. `null` clears a field, as a PUT does with those it omits. */
  update(call: Call, key: Key, changes: Changes): Promise<Item> {
    return this.#within(call, async (view) => {
      const values = sortValues(this.resource, changes);
      const disabling = [...values.columns].find(
        ([{ role }, value]) => role === 'status' && value === 'disabled',
      );
      return (await (disabling
        ? this.#disable(view, key, values, disabling[0])
        : this.#updater.update(view, key, values))) as Item;
    });
  }

  /** Moves records to the trashcan with their nested children, all or none. `force` removes them for good. */
  delete(
    call: Call,
    keys: Key | readonly Key[],
    { force = false }: { force?: boolean } = {},
  ): Promise<Item[]> {
    return this.#within(
      call,
      (view) => this.#remover.delete(view, [keys].flat(), { force }) as Promise<Item[]>,
    );
  }

  /** One page of the records that the caller may list. */
  find(call: Call, query: Query = {}): Promise<Page<Item>> {
    return this.#within(call, (view) => this.#finder.find(view, query) as Promise<Page<Item>>);
  }

  /**
   * The first record that the caller may list and that has exactly these values. No value is a pattern or an
   * operator, and `null` matches nothing, so they may come straight from a client.
   *
   * @example
   * const invoice = await this.findOne(asTrusted(call), { token: call.params.token });
   */
  findOne(call: Call, values: Partial<Item>): Promise<Item | undefined> {
    return this.#within(call, async (view) => {
      const filter = exactFilter(view, values);
      return filter && (await this.find(call, { filters: [filter], limit: 1 })).items[0];
    });
  }

  /** Brings a record back from the trashcan. Keys repeat there, so `row` is its number in the table. */
  restore(call: Call, row: string): Promise<Item> {
    return this.#within(call, (view) => this.#remover.restore(view, row) as Promise<Item>);
  }

  /** Removes a record from the trashcan for good. */
  purge(call: Call, row: string): Promise<void> {
    return this.#within(call, (view) => this.#remover.purge(view, row));
  }

  /** Override this to name the record that a new record refers to when it leaves that reference out. */
  defaultKey(_call: Call): Promise<Key | undefined> {
    return Promise.resolve(undefined);
  }

  /** Who belongs to a record of a private resource. */
  members(call: Call, key: Key): Promise<Member[]> {
    return this.#inGroup(call, async (view) => {
      const { row, hidden } = (await this.#reader.get(view, key))[stampKey];
      if (this.#memberFields().some(({ name }) => hidden?.includes(name))) {
        throw notAllowed(this.resource, 'see the members of');
      }
      const members = await new Memberships(call.db, this.resource, row).list();
      return [...members].map(([uid, level]) => ({ uid, level }));
    });
  }

  /**
   * Gives someone a level in a group, or with `null` takes them out. That needs `u` on the group, or
   * the letter of each level given or taken. Anyone may leave, and `j` lets a caller become a member.
   */
  setMember(call: Call, key: Key, uid: string, level: MemberLevel | null): Promise<void> {
    return this.#inGroup(call, async (view) => {
      const isSelf = uid === call.caller.uid;
      const { item, owner, allows, writable } = await this.#reader.load(view, key, {
        needs: isSelf ? ['u', 'g', 'h', 'i', 'j', 'r'] : ['u', 'g', 'h', 'i'],
        lock: 'change',
      });
      const mayEdit = allows('u') && this.#memberFields().every(writable);
      const mayHelpSelf = isSelf && (level === null || (level === 'member' && allows('j')));

      const { row } = item[stampKey];
      let isChanged = false;
      await changeMembers(view, { row, key: view.keyed(key).key, owner }, (before) => {
        const touched = [before.get(uid), level].flatMap((one) => (one ? requireLevel(one, 'level') : []));
        if (!mayEdit && !mayHelpSelf && !touched.every((one) => allows(letterOfLevel[one]))) {
          throw notAllowed(this.resource, 'change the members of');
        }
        isChanged = (before.get(uid) ?? null) !== level;
        const after = new Map(before);
        if (level === null) after.delete(uid);
        else after.set(uid, level);
        return after;
      });
      if (!isChanged) return;
      await call.db.query(
        `UPDATE ${tableOf(this.resource)} SET _version = _version + 1, _modified = now() WHERE _row = $1`,
        [row],
      );
    });
  }

  /** @internal For the request pipeline: preconditions, merge patches and the record of a custom operation. */
  $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded> {
    return this.#within(call, (view) => this.#reader.load(view, key, options));
  }

  /** @internal The fields that the caller may not write, or not on every record. */
  $restrictedFields(call: Call): ReadonlySet<Field> {
    return this.#updater.restrictedFields(new View(this.service, this.resource, call).rights);
  }

  async #within<Result>(call: Call, run: (view: View) => Promise<Result>): Promise<Result> {
    try {
      return await run(new View(this.service, this.resource, call));
    } catch (error) {
      throw translateDatabaseError(error, this.service.resources);
    }
  }

  #inGroup<Result>(call: Call, run: (view: View) => Promise<Result>): Promise<Result> {
    if (this.service.access.isGroup(this.resource)) return this.#within(call, run);
    return Promise.reject(
      new Problem('not-found', `A ${nameOf(this.resource)} has no members: it is not a private resource.`),
    );
  }

  #memberFields(): Field[] {
    return [...this.resource.fields.values()].filter(({ role }) => role === 'members' || role === 'levels');
  }

  /** The status `disabled` is the trashcan, so writing it is a delete, with all that a subclass adds to one. */
  async #disable(view: View, key: Key, values: Values, status: Field): Promise<object> {
    const call = { ...view.call, plain: false };
    const others = new View(this.service, this.resource, call);
    values.columns.delete(status);
    const item = await this.#updater.update(others, key, values);
    await this.delete(call, (item[this.resource.key.name] as Key | undefined) ?? key);
    return { ...item, [status.name]: 'disabled' };
  }

  #referencesWithDefaults(): [Field, BasicCRUD<object>][] {
    return this.resource.references.flatMap(({ fields: [field, ...more], target, parent }) => {
      const controller = this.service.controller(target.name);
      const hasDefault = controller.defaultKey !== BasicCRUD.prototype.defaultKey;
      return field && hasDefault && !parent && more.length === 0 && !field.fallback
        ? [[field, controller]]
        : [];
    });
  }
}
