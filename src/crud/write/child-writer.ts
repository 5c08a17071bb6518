import { isDeepStrictEqual } from 'node:util';
import { requireScope } from '../../access/api-key.js';
import type { Field, Relation, Resource } from '../../document/model/model.js';
import { keyFieldOf } from '../../document/model/relations.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { keyText, textOf, type Key } from '../core/field-codec.js';
import { nameOf } from '../core/problems.js';
import type { StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { RelatedLoader } from '../read/related-loader.js';
import { ChildCalls } from './child-calls.js';
import { allOrNone, notWritable, partitionValues, requireShortList } from './values.js';
import type { WriteDeps } from './write-deps.js';

/** One item of the list in a request. */
interface Entry {
  label: string;
  key?: Key;
  /** Its other members. */
  values: Members;
  /** The child that it names, if that is in the list already. */
  current?: StoredItem;
}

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
  private readonly calls: ChildCalls;

  constructor(
    deps: WriteDeps,
    private readonly view: View,
    private readonly parent: StoredItem,
    private readonly field: Field,
  ) {
    this.relation = field.shows?.relation as Relation;
    this.target = this.relation.target;
    this.calls = new ChildCalls(deps, view, parent, this.target);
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

    const ofParent = this.calls.parentValues(relation.reference);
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
    const { relation, target, calls } = this;
    if (relation.kind !== 'children') return this.relink(key as Key, true);
    const { reference: via } = relation;
    if (current) return calls.send('update', { key, values, via });

    const ofParent = Object.fromEntries(
      [...calls.parentValues(via)].map(([{ name }, value]) => [name, value]),
    );
    const existing = key !== undefined && target.identity.length === 1 ? await calls.lock(key) : undefined;
    if (existing && via.fields.some(({ name }) => existing[name] != null)) throw this.unknown(key);
    if (existing) return calls.send('update', { key, values: { ...values, ...ofParent } });

    const { kind } = target.keySource;
    const mayChooseKey = kind === 'client' || kind === 'slug' || (kind === 'uuid' && !target.key.readOnly);
    if (key !== undefined && !(mayChooseKey && Object.keys(values).length > 0)) throw this.unknown(key);
    const record = { ...values, ...ofParent, ...(key !== undefined && { [target.key.name]: key }) };
    return calls.send('create', { values: record, via });
  }

  /** A child that can do without a parent, and is no mere part of it, is only taken out of the list. */
  private remove(key: Key): Promise<unknown> {
    const { relation, calls, field } = this;
    if (relation.kind !== 'children') return this.relink(key, false);
    const { reference: via } = relation;
    if (field.shows?.hasParts || via.parent || via.fields.some(({ required }) => required))
      return calls.send('delete', { key, via });
    return calls.send('update', {
      key,
      values: Object.fromEntries(via.fields.map(({ name }) => [name, null])),
    });
  }

  /** The links are the other side's, so this is an update of that record. */
  private async relink(key: Key, isLinked: boolean): Promise<unknown> {
    const { name } = (this.relation as Extract<Relation, { field: Field }>).field;
    const own = this.parent[this.view.resource.key.name];
    const other = await this.calls.lock(key);
    if (!other) throw this.unknown(key);
    const others = ((other[name] ?? []) as unknown[]).filter((one) => one !== own);
    return this.calls.send('update', { key, values: { [name]: isLinked ? [...others, own] : others } });
  }

  private unknown(key: Key | undefined): Problem {
    const { target, relation, view } = this;
    const which = relation.kind === 'children' ? `of this ${nameOf(view.resource)}` : 'that you may use';
    return Problem.field(target.key.name, `is ${String(key)}, which is no ${nameOf(target)} ${which}`);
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
