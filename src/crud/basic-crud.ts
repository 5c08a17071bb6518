import type { Field, Resource } from '../document/model/model.js';
import type { VirtualTable } from '../sql/table.js';
import type { Members } from '../support/objects.js';
import type { Call } from './core/call.js';
import type { CrudContext } from './core/context.js';
import type { Key } from './core/field-codec.js';
import type { AggregateQuery, Page, Query, ReadOptions } from './core/query.js';
import { listedIn } from './core/reach.js';
import type { StoredItem } from './core/row-meta.js';
import { hasLists } from './core/shape.js';
import { View, type ViewOptions } from './core/view.js';
import type { RecordWrite, TransitionId, WriteOptions } from './core/write.js';
import { translateDatabaseError } from './database-errors.js';
import type { Member, MemberAt, MemberLevel } from './groups/roster.js';
import { aggregate } from './read/aggregate.js';
import { exactFilter } from './read/criteria.js';
import { RecordFinder } from './read/record-finder.js';
import { RecordReader, type Loaded, type LoadOptions } from './read/record-reader.js';
import { ShapedReader } from './read/shaped-reader.js';
import { updateWhere } from './write/bulk-update.js';
import { writeMark } from './write/marks.js';
import { changeMember, listMembers } from './write/member-change.js';
import type { Quotas } from './write/quotas.js';
import { RecordCreator } from './write/record-creator.js';
import { RecordRemover } from './write/record-remover.js';
import { RecordUpdater } from './write/record-updater.js';
import type { RecordWriter } from './write/record-writer.js';
import { readSingleton, storeUnwrittenRow } from './write/singleton.js';
import { TransitionRunner, type Outcome } from './write/transitions.js';
import { partitionValues } from './write/values.js';
import type { Overridable, WriteDeps } from './write/write-deps.js';

interface VirtualReader<Item> {
  get(key: Key): Promise<Item>;
  find(query?: Query): Promise<Page<Item>>;
  /** It takes no lock. */
  load(key: unknown, needs: LoadOptions['needs']): Promise<Loaded>;
}

type InView<Result> = (view: View) => Promise<Result>;

/** What `BasicCRUD` itself takes from the service. */
export interface Engine extends CrudContext {
  /** @internal */
  readonly writer: RecordWriter;
  /** @internal */
  readonly quotas: Quotas;
  /** @internal */
  controller(name: string): BasicCRUD<object, object, object, Engine>;
  /** @internal */
  readonly handlerOf: WriteDeps['handlerOf'];
}

/**
 * The long-lived parts of one service. A controller has them as `this.service`.
 *
 * @example
 * await this.service.messenger.send(call.db, { uid: call.caller.uid, template: 'welcome' });
 */
// The parts that features provide lie above this folder, so app/toolkit.ts merges them into this interface.
export interface Toolkit extends Engine {
  /** The controller of a resource: the document's own of that name, else the built-in one. */
  controller<Found extends BasicCRUD<object> = BasicCRUD>(name: string): Found;
  /** The controller of a built-in resource, even if the document has a resource of the same name. */
  builtin<Found extends BasicCRUD<object> = BasicCRUD>(name: string): Found;
}

/**
 * Holds the methods of custom operations. One instance serves all requests, so keep a request's state in
 * its `Call`. For a resource, extend `BasicCRUD` instead.
 *
 * @example
 * class StatsController extends Controller {
 *   async countNotes(call: Call): Promise<{ count?: number }> {
 *     const { total } = await this.service.controller('note').find(call, { limit: 0, total: true });
 *     return { count: total };
 *   }
 * }
 */
export class Controller<Service = Toolkit> {
  constructor(
    /** The rest of the service. */
    protected readonly service: Service,
  ) {}
}

/** What a controllers module exports under the name of a resource, or of a group of custom operations. */
export type ControllerClass = new (service: Toolkit, resource: Resource) => Controller;

/**
 * The controller of a resource. Every method applies the policy for `call.caller` and throws a `Problem`
 * when it refuses. Override any of them and call `super`: all writes of a request share one transaction.
 *
 * @example
 * ```ts
 * import { BasicCRUD, Problem, type Call } from 'crudwright';
 *
 * type Note = { title: string };
 *
 * export class NoteController extends BasicCRUD<Note, Note> {
 *   override async create(call: Call, note: Note): Promise<Note> {
 *     if (!note.title.trim()) throw Problem.field('title', 'must not be blank');
 *     return super.create(call, note);
 *   }
 * }
 * ```
 */
export class BasicCRUD<
  Item extends object = Record<string, unknown>,
  NewItem extends object = Partial<Item>,
  Changes extends object = Partial<NewItem>,
  Service extends Engine = Toolkit,
> extends Controller<Service> {
  /** Starts the random ids of new records, in place of the document's `x-crud-id-prefix`. */
  protected idPrefix?: string;

  // `#` members, so that no operation name in a subclass can collide with them.
  readonly #reader = new RecordReader();
  readonly #finder = new RecordFinder(this.#reader);
  readonly #creator: RecordCreator;
  readonly #updater: RecordUpdater;
  readonly #transitions: TransitionRunner;
  readonly #deps: WriteDeps;

  constructor(
    service: Service,
    /** The resource that it serves, as read from the document. */
    readonly resource: Resource,
  ) {
    super(service);
    this.#deps = {
      reader: this.#reader,
      writer: service.writer,
      quotas: service.quotas,
      handlerOf: service.handlerOf,
      controllerOf: ({ name }) => service.controller(name),
    };
    this.#creator = new RecordCreator(resource, this.#deps);
    this.#updater = new RecordUpdater(resource, this.#deps);
    this.#transitions = new TransitionRunner(resource, this.#deps, this.#updater);
  }

  /** Stores a new record that the caller owns. */
  async create(call: Call, values: NewItem, options?: WriteOptions): Promise<Item> {
    this.#validate(values, options);
    return this.#create(call, values);
  }

  /** The record with this key. One that the caller may not read is not found. */
  get(call: Call, key: Key, options?: ReadOptions): Promise<Item> {
    const read = (view: View): Promise<StoredItem> =>
      this.resource.singleton ? readSingleton(view, key, this.#reader) : this.#reader.get(view, key);
    return this.#within(
      call,
      (view) => new ShapedReader(view, options).read(read, (item) => [item]) as Promise<Item>,
    );
  }

  /** Reads a record that the caller may update, and keeps others from changing it until the request commits. */
  async getForUpdate(call: Call, key: Key): Promise<Item> {
    return (await this.$record(call, key, { needs: ['u'], lock: 'change' })) as Item;
  }

  /** Sets the given fields and keeps the rest. `null` clears a field, as a PUT does with those it omits. */
  async update(call: Call, key: Key, changes: Changes, options?: WriteOptions): Promise<Item> {
    this.#validate(changes, options);
    return this.#update(call, key, changes);
  }

  /** Updates the records that match a `filter` and that the caller may update, all or none. Gives their number. */
  updateWhere(call: Call, filter: Members, changes: Changes, options?: WriteOptions): Promise<number> {
    return this.#within(call, (view) => {
      this.#validate(changes, options);
      const updateOne = (own: Call, key: Key): Promise<Item> =>
        this.update(own, key, { ...changes }, options);
      return updateWhere(view, this.#deps, {
        filter,
        changes,
        updateOne,
        restricted: this.$restrictedFields(call),
      });
    });
  }

  /** Runs a transition as a request with this `body` would, with its policy and its handler. Gives the record afterwards. */
  transition(call: Call, key: Key, operationId: TransitionId, body?: object): Promise<Item> {
    return this.#within(call, (view) =>
      this.#transitions.runById(view, key, operationId, body),
    ) as Promise<Item>;
  }

  /** Override this to refuse a write, by throwing. It runs in the transaction before every write of a record, by any way. */
  beforeWrite(_call: Call, _write: RecordWrite<Item>): Promise<void> | void {}

  /** Soft-deletes records with their nested children, all or none. `force` deletes them permanently. */
  delete(
    call: Call,
    keys: Key | readonly Key[],
    { force = false }: { force?: boolean } = {},
  ): Promise<Item[]> {
    return this.#remove(call, (remover, shaped) =>
      remover.delete([keys].flat(), { force, complete: (items) => shaped.complete(items) }),
    ) as Promise<Item[]>;
  }

  /** One page of the records that the caller may list. */
  find(call: Call, query: Query = {}): Promise<Page<Item>> {
    const read = (view: View): Promise<Page<StoredItem>> => this.#finder.find(view, query);
    return this.#within(call, (view) =>
      new ShapedReader(view, query).read(read, ({ items }) => items),
    ) as Promise<Page<Item>>;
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
    return this.#remove(call, async (remover, shaped) =>
      shaped.completeOne(await remover.restore(row)),
    ) as Promise<Item>;
  }

  /** Permanently deletes a record that is in the trashcan. */
  purge(call: Call, row: string): Promise<void> {
    return this.#remove(call, (remover) => remover.purge(row));
  }

  /** Override this to name the record that a new record refers to when it leaves that reference out. */
  defaultKey(_call: Call): Promise<Key | undefined> {
    return Promise.resolve(undefined);
  }

  /** Who belongs to a record of a private resource. */
  members(call: Call, key: Key): Promise<Member[]>;
  /** As above, for a group with these `levels` of its own. */
  members<Level extends string>(call: Call, key: Key): Promise<MemberAt<Level>[]>;
  members(call: Call, key: Key): Promise<MemberAt[]> {
    return this.#within(call, (view) => listMembers(view, this.#reader, key));
  }

  /**
   * Gives someone a level in a group, or with `null` takes them out. Anyone may leave. In an organisation all else
   * takes a manager. In other groups it takes `u` or the letter of each level given or taken, and `j` lets a caller join.
   */
  setMember(call: Call, key: Key, uid: string, level: MemberLevel | (string & {}) | null): Promise<void> {
    const parts = { reader: this.#reader, updater: this.#updater };
    return this.#within(call, (view) => changeMember(view, parts, key, { uid, level }));
  }

  /** Sets or removes the caller's mark, such as a like. That needs `r`, and leaves the record's version alone. */
  setMark(call: Call, key: Key, mark: string, isSet: boolean): Promise<void> {
    return this.#within(call, (view) => writeMark(view, this.#reader, key, mark, isSet));
  }

  /** @internal For the request pipeline: preconditions, merge patches and the record of a custom operation. */
  $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded> {
    return this.#within(call, (view) => this.#load(view, key, options));
  }

  /** @internal As `$load`, for the record alone and with its related ones. */
  $record(call: Call, key: unknown, options: LoadOptions): Promise<StoredItem> {
    return this.#within(call, async (view) =>
      new ShapedReader(view).completeOne((await this.#load(view, key, options)).item),
    );
  }

  /** @internal For a request whose `call.record` is allowed and locked. */
  $transition(call: Call): Promise<Outcome> {
    return this.#within(call, (view) => this.#transitions.run(view));
  }

  /** @internal With `asListed`, over the records that the document's own lists would show, on any path. */
  $aggregate(call: Call, query: AggregateQuery, { asListed = false } = {}): Promise<Members[]> {
    return this.#within(call, (view) =>
      aggregate(view, query, {
        access: String(asListed),
        isListed: (subject) =>
          asListed ? listedIn(view).allows(subject) : view.rights.condition('l', subject),
      }),
    );
  }

  /** @internal Whether a subclass or a test has replaced the method. */
  $overrides(method: Overridable): boolean {
    return this[method] !== inherited[method];
  }

  /** @internal As `create`, for a request that does nothing else. Without an override it needs no transaction. */
  $createAlone(call: Call, values: NewItem): Promise<Item> {
    return this.$overrides('create') ? this.create(call, values) : this.#create(call, values, alone(call));
  }

  /** @internal Stores validated records with one statement. False if they have to go through `create`, one by one. */
  async $createAll(call: Call, list: readonly NewItem[]): Promise<boolean> {
    if (this.$overrides('create')) return false;
    const values = list.map((item) => partitionValues(this.resource, item));
    return this.#within(call, (view) => this.#creator.createAll(view, values, this.idPrefix));
  }

  /** @internal As `$createAlone`. */
  $updateAlone(call: Call, key: Key, changes: Changes): Promise<Item> {
    if (this.$overrides('update')) return this.update(call, key, changes);
    return this.#update(call, key, changes, alone(call));
  }

  /** @internal Reads records that are computed, with the policy, filters, sorting and paging of all others. */
  $readFrom(call: Call, virtual: VirtualTable): VirtualReader<Item> {
    const options = { virtual };
    return {
      get: (key) => this.#within(call, (view) => this.#reader.get(view, key) as Promise<Item>, options),
      find: (query = {}) =>
        this.#within(call, (view) => this.#finder.find(view, query), options) as Promise<Page<Item>>,
      load: (key, needs) => this.#within(call, (view) => this.#reader.load(view, key, { needs }), options),
    };
  }

  /** @internal The fields that the caller may not write, or not on every record. */
  $restrictedFields(call: Call): ReadonlySet<Field> {
    return this.#updater.restrictedFields(new View(this.service, this.resource, call).rights);
  }

  async #load(view: View, key: unknown, options: LoadOptions): Promise<Loaded> {
    if (options.lock === 'change') await storeUnwrittenRow(view, key, this.service.writer);
    return this.#reader.load(view, key, options);
  }

  #validate(values: object, { validate = true }: WriteOptions = {}): void {
    if (validate) this.service.writer.validate(this.resource, values);
  }

  #create(call: Call, item: object, options?: ViewOptions): Promise<Item> {
    const create = async (view: View): Promise<StoredItem> =>
      new ShapedReader(view).completeOne(
        await this.#creator.create(view, partitionValues(this.resource, item), this.idPrefix),
      );
    return this.#within(call, create, options) as Promise<Item>;
  }

  /** The status `disabled` is the trashcan, so writing it is an update and then a delete, each with its rules. */
  async #update(call: Call, key: Key, changes: object, options?: ViewOptions): Promise<Item> {
    const values = partitionValues(this.resource, changes);
    const [status] =
      [...values.columns].find(([{ role }, value]) => role === 'status' && value === 'disabled') ?? [];
    if (status) values.columns.delete(status);
    const update = async (view: View): Promise<StoredItem> => {
      if (this.resource.singleton) await storeUnwrittenRow(view, key, this.service.writer);
      return new ShapedReader(view).completeOne(await this.#updater.update(view, key, values, changes));
    };
    const item = await this.#within(call, update, status ? {} : options);
    if (!status) return item as Item;
    await this.delete(call, (item[this.resource.key.name] as Key | undefined) ?? key);
    return { ...item, [status.name]: 'disabled' } as Item;
  }

  async #within<Result>(call: Call, run: InView<Result>, options?: ViewOptions): Promise<Result> {
    try {
      return await run(new View(this.service, this.resource, call, options));
    } catch (error) {
      throw translateDatabaseError(error, this.service.resources);
    }
  }

  #remove<Result>(
    call: Call,
    run: (remover: RecordRemover, shaped: ShapedReader) => Promise<Result>,
  ): Promise<Result> {
    return this.#within(call, (view) => run(new RecordRemover(view, this.#deps), new ShapedReader(view)));
  }
}

/** The original methods, to detect that a subclass or a test has replaced them. */
const { create, get, find, update, delete: remove, defaultKey, beforeWrite } = BasicCRUD.prototype;
const inherited = { create, get, find, update, delete: remove, defaultKey, beforeWrite };

/** A write whose reply has lists of other records needs its transaction, since those can pass a limit. */
function alone({ shape }: Call): ViewOptions {
  return { isOnlyWrite: shape !== undefined && !hasLists(shape) };
}
