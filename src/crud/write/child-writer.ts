import { isDeepStrictEqual } from 'node:util';
import { requireScope } from '../../access/api-key.js';
import type { Action, Field, Operation, Reference, Relation, Resource } from '../../document/model/model.js';
import { keyFieldOf } from '../../document/model/relations.js';
import { propertiesOf } from '../../document/model/schemas.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import { keyText, textOf, type Key } from '../core/field-codec.js';
import { nameOf } from '../core/problems.js';
import type { StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { RelatedLoader } from '../read/related-loader.js';
import { bareShapeOf } from '../read/shapes.js';
import { allOrNone, notWritable, partitionValues, requireShortList } from './values.js';
import type { ChildController, WriteDeps } from './write-deps.js';

/** One item of the list in a request. */
interface Entry {
  label: string;
  key?: Key;
  /** Its other members. */
  values: Members;
  /** The child that it names, if that is in the list already. */
  current?: StoredItem;
}

type WriteAction = Extract<Action, 'create' | 'update' | 'delete'>;

/** Writes the lists of children that came with a record. If one child fails, the whole unit of work does. */
export function writeChildren(
  deps: WriteDeps,
  view: View,
  parent: StoredItem,
  lists: ReadonlyMap<Field, unknown>,
  { isNew, writable }: { isNew: boolean; writable: (field: Field) => boolean },
): Promise<void> {
  return allOrNone(view, async () => {
    for (const [field, list] of lists) {
      const current = isNew
        ? { items: [], isCut: false }
        : await new RelatedLoader(view).related(parent, field);
      const sent = requireShortList(view, field, list ?? [], current.isCut);
      await new ChildWriter(deps, view, parent, field).write(sent, current.items, writable(field));
    }
  });
}

/** Makes one list of a locked record what a request says, through the controller and the policy of its children. */
class ChildWriter {
  private readonly relation: Relation;
  private readonly target: Resource;
  private readonly controller: ChildController;

  constructor(
    deps: WriteDeps,
    private readonly view: View,
    private readonly parent: StoredItem,
    private readonly field: Field,
  ) {
    this.relation = field.shows?.relation as Relation;
    this.target = this.relation.target;
    this.controller = deps.controllerOf(this.target);
  }

  /** `current` has only what the caller can read, so nothing else is removed. */
  async write(list: readonly unknown[], current: readonly StoredItem[], isWritable: boolean): Promise<void> {
    const { key } = this.target;
    const left = new Map(current.map((item) => [keyText(key, item[key.name]), item]));
    const named = new Set<string>();
    const entries = list.map((item, at): Entry => {
      const entry = this.entryOf(item, `${this.field.name}.${at}`);
      if (entry.key === undefined) return entry;
      const text = textOf(key, entry.key, `${entry.label}.${key.name}`);
      if (named.has(text)) throw Problem.field(`${entry.label}.${key.name}`, 'is in the list twice');
      named.add(text);
      entry.current = left.get(text);
      left.delete(text);
      return entry;
    });
    const changed = entries.filter(
      (entry) => entry.current && !this.isUnchanged(entry.values, entry.current),
    );
    const added = entries.filter((entry) => !entry.current);
    if (left.size + changed.length + added.length === 0) return;
    if (!isWritable) throw notWritable(this.field);
    requireScope(this.view.caller, this.target, 'write');

    // In this order, a unique value can pass from one child to another.
    for (const item of left.values()) await labelled(this.field.name, this.remove(item[key.name] as Key));
    for (const entry of [...changed, ...added]) await labelled(entry.label, this.save(entry));
  }

  private entryOf(item: unknown, label: string): Entry {
    const { relation, target } = this;
    const { name } = target.key;
    const key = ((isObject(item) ? memberOf(item, name) : item) ?? undefined) as Key | undefined;
    if (key === undefined && (relation.kind !== 'children' || !isObject(item)))
      throw Problem.field(`${label}.${name}`, 'is required');
    const values: Members = {};
    if (relation.kind !== 'children' || !isObject(item)) return { label, key, values };

    const ofParent = this.parentValues(relation.reference);
    for (const [member, value] of Object.entries(item)) {
      const field = target.fields.get(member);
      const keys = field && keyFieldOf(field);
      if (!keys || !ofParent.has(keys)) {
        if (field !== target.key) setMember(values, member, value);
        continue;
      }
      const given = isObject(value) ? memberOf(value, this.view.resource.key.name) : value;
      if (given != null && keyText(keys, given) !== keyText(keys, ofParent.get(keys)))
        throw Problem.field(`${label}.${member}`, `names another ${nameOf(this.view.resource)}`);
    }
    return { label, key, values };
  }

  /** A child that is sent back as it was read needs no permission. */
  private isUnchanged(changes: Members, current: StoredItem): boolean {
    const { columns, relations, children, extras = {} } = partitionValues(this.target, changes);
    const isKept = (name: string, value: unknown): boolean =>
      isDeepStrictEqual(value, memberOf(current, name) ?? null);
    return (
      children.size === 0 &&
      [...columns, ...relations].every(([field, value]) => !field.writeOnly && isKept(field.name, value)) &&
      Object.entries(extras).every(([name, value]) => isKept(name, value))
    );
  }

  private async save({ key, values, current }: Entry): Promise<unknown> {
    const { relation, target, controller } = this;
    if (relation.kind !== 'children') return this.relink(key as Key, true);
    const { reference } = relation;
    if (current)
      return controller.update(this.callFor('update', { key, values, reference }), key as Key, values);

    const ofParent = Object.fromEntries(
      [...this.parentValues(reference)].map(([{ name }, value]) => [name, value]),
    );
    const existing = key !== undefined && target.identity.length === 1 ? await this.lock(key) : undefined;
    if (existing && reference.fields.some(({ name }) => existing[name] != null)) throw this.unknown(key);
    if (existing) return this.change(key as Key, { ...values, ...ofParent });

    const { kind } = target.keySource;
    const mayChooseKey = kind === 'client' || kind === 'slug' || (kind === 'uuid' && !target.key.readOnly);
    if (key !== undefined && (!mayChooseKey || !this.sendsRecords)) throw this.unknown(key);
    // As in its own request, where the parent is either in the path or among the values.
    const isFlat = this.operationFor('create')?.ancestors.length === 0;
    const record = {
      ...values,
      ...(key !== undefined && { [target.key.name]: key }),
      ...(isFlat && ofParent),
    };
    return controller.create(this.callFor('create', { values: record, reference }), record);
  }

  /** A child that is only named in the list, and that can do without a parent, stays. Any other is deleted. */
  private remove(key: Key): Promise<unknown> {
    const { relation } = this;
    if (relation.kind !== 'children') return this.relink(key, false);
    const { reference } = relation;
    if (this.sendsRecords || reference.parent || reference.fields.some(({ required }) => required))
      return this.controller.delete(this.callFor('delete', { key, reference }), key);
    return this.change(key, Object.fromEntries(reference.fields.map(({ name }) => [name, null])));
  }

  private get sendsRecords(): boolean {
    return [...propertiesOf(this.field.shows?.sent).keys()].some((name) => name !== this.target.key.name);
  }

  /** The links are the other side's, so this is an update of that record. */
  private async relink(key: Key, isLinked: boolean): Promise<unknown> {
    const { name } = (this.relation as Extract<Relation, { field: Field }>).field;
    const own = this.parent[this.view.resource.key.name];
    const other = await this.lock(key);
    if (!other) throw this.unknown(key);
    const others = ((other[name] ?? []) as unknown[]).filter((one) => one !== own);
    return this.change(key, { [name]: isLinked ? [...others, own] : others });
  }

  private change(key: Key, values: Members): Promise<unknown> {
    return this.controller.update(this.callFor('update', { key, values }), key, values);
  }

  /** `undefined` if there is no such record that the caller can see. */
  private async lock(key: Key): Promise<StoredItem | undefined> {
    try {
      const call = this.callFor('update', { key });
      return (await this.controller.$load(call, key, { needs: ['r', 'u'], lock: 'change' })).item;
    } catch (error) {
      if (error instanceof Problem && error.kind === 'not-found') return undefined;
      throw error;
    }
  }

  private unknown(key: Key | undefined): Problem {
    const { target, relation, view } = this;
    const which = relation.kind === 'children' ? `of this ${nameOf(view.resource)}` : 'that you may use';
    return Problem.field(target.key.name, `is ${String(key)}, which is no ${nameOf(target)} ${which}`);
  }

  private parentValues({ fields, target }: Reference): Map<Field, unknown> {
    return new Map(fields.map((field, at) => [field, this.parent[target.identity[at]?.name ?? '']]));
  }

  private operationFor(action: WriteAction): Operation | undefined {
    const actions: Action[] = action === 'update' ? ['update', 'replace'] : [action];
    return actions.flatMap((one) => this.view.service.exposure.operationsOn(this.target, one))[0];
  }

  /** The call that the child's own request would be. With `reference`, it reaches only this parent's children. */
  private callFor(
    action: WriteAction,
    { key, values, reference }: { key?: Key; values?: Members; reference?: Reference },
  ): Call {
    const { target, view, field } = this;
    const own = this.operationFor(action);
    const inPath = own?.ancestors.find(({ via }) => via === reference)?.parameter;
    const params: Members = { ...view.call.params };
    if (own?.keyFrom?.in === 'path') setMember(params, own.keyFrom.parameter, key);
    const scope = [...(reference ? this.parentValues(reference) : [])].map(([one, value]) => {
      const parameter = (one === reference?.fields.at(-1) && inPath) || `${target.name}.${one.name}`;
      setMember(params, parameter, value);
      return { parameter, field: one };
    });
    const like = own ?? { ...(view.service.exposure.operations[0] as Operation), open: false, action };
    const path = `${view.resource.name}.${field.name}`;
    const operation = { ...like, resource: target, path, ancestors: [], scope };
    const shape = this.controller.$overrides(action) ? undefined : bareShapeOf(target);
    return { ...view.call, operation, params, query: {}, body: values, record: undefined, shape };
  }
}

/** Says which item of the list a refusal is about. */
async function labelled(label: string, write: Promise<unknown>): Promise<void> {
  try {
    await write;
  } catch (error) {
    if (!(error instanceof Problem) || error.status >= 500) throw error;
    const { kind, status, message, members, headers } = error;
    const errors = error.errors.map(({ field, ...rest }) => ({ ...rest, field: `${label}.${field}` }));
    if (errors.length === 0) errors.push({ field: label, message: `is refused: ${message}` });
    throw new Problem(kind, Problem.fields(errors).message, {
      errors,
      status,
      members,
      headers,
      cause: error,
    });
  }
}
