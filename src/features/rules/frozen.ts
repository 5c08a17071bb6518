import { isDeepStrictEqual } from 'node:util';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { CrudContext } from '../../crud/core/context.js';
import { keyText } from '../../crud/core/field-codec.js';
import { metaKey, type StoredItem } from '../../crud/core/row-meta.js';
import { View } from '../../crud/core/view.js';
import type { RecordWrite } from '../../crud/core/write.js';
import type { RecordChange, WriteGuard } from '../../crud/write/change.js';
import type { RecordWriter } from '../../crud/write/record-writer.js';
import { isThawed } from '../../crud/write/under-way.js';
import { freezingReferences } from '../../document/model/freezes.js';
import type { Field, Resource } from '../../document/model/model.js';
import { isMemberField } from '../../document/model/relations.js';
import { freezeText, isFrozen } from '../../document/model/states.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, TRUE } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { columnList, Table, type Column } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';

export type Holder = Resource & Required<Pick<Resource, 'frozen'>>;

/** One write's way up from a child to the records that could freeze it. */
interface Climb {
  call: Call;
  /** What was deleted below a deleted record still belongs to that. */
  passesTrashed: boolean;
  seen: Set<string>;
}

/** Keeps the frozen records of one resource as they are, with their children. */
export class FrozenRecords {
  constructor(
    private readonly service: CrudContext,
    private readonly holder: Holder,
  ) {}

  protect(writer: RecordWriter): void {
    const { holder } = this;
    const guardOwn: WriteGuard = async (call, writes, { columns = [] }) => {
      for (const write of unthawed(call, holder, writes))
        if (write.before && !this.isFree(write, columns)) this.requireUnfrozen(call, write.before);
    };
    writer.guard(Table.of(holder), guardOwn, { seesCreates: false });
    for (const resource of this.service.resources.values()) {
      if (freezingReferences(holder, resource).length > 0) {
        writer.guard(Table.of(resource), (call, writes) => {
          const items = writes.flatMap((write) => versionsToCheck(call, holder, resource, write));
          return this.checkParents(
            { call, passesTrashed: writes[0]?.action === 'purge', seen: new Set() },
            resource,
            items,
          );
        });
      }
      // Which links a write keeps depends on what the caller can see, so these are judged by the result.
      for (const field of [...resource.fields.values()].filter((one) => holder.frozen.links.has(one)))
        writer.onChange<StoredItem>(Table.of(resource), (call, { records }) =>
          this.check(
            { call, passesTrashed: false, seen: new Set() },
            field.links?.target as Resource,
            unthawed(call, resource, records).flatMap((record) =>
              changedLinks(field, record).map((key) => [key]),
            ),
          ),
        );
    }
  }

  /** For what belongs to a record without being one. Throws if the record is frozen, or belongs to one that is. */
  requireOpen(call: Call, resource: Resource, item: Readonly<StoredItem>): Promise<void> | undefined {
    if (resource !== this.holder && freezingReferences(this.holder, resource).length === 0) return undefined;
    const identity = resource.identity.map(({ name }) => item[name]);
    return this.check({ call, passesTrashed: false, seen: new Set() }, resource, [identity]);
  }

  /** An update that changes nothing is how a request reaches a list of free children. */
  private isFree({ action, before, after }: RecordWrite<StoredItem>, columns: readonly Column[]): boolean {
    const { frozen, fields, extras } = this.holder;
    if (action !== 'update' || frozen.except.length === 0) return false;
    const isKept = (name: string): boolean => isDeepStrictEqual(before[name], after[name]);
    return columns.every((column) => {
      if (typeof column === 'string') return false;
      if (frozen.freeFields.has(column.name)) return true;
      if (column === extras)
        return Object.keys({ ...before, ...after }).every((name) => fields.has(name) || isKept(name));
      // Otherwise the reply would tell whether a guess at a secret was right.
      const isComparable = !isMemberField(column) && !column.writeOnly && !column.secretsIn;
      return isComparable && isKept(column.name);
    });
  }

  private requireUnfrozen({ caller }: Call, item: Readonly<StoredItem>): void {
    const { holder, service } = this;
    if (!isFrozen(holder.frozen, item)) return;
    const { hiddenFields } = service.access.rights(holder, caller);
    const shown = [...holder.frozen.when.keys()].filter((field) => !hiddenFields.has(field));
    const state = freezeText(shown.map(({ name }) => [name, [item[name]]]));
    throw new Problem(
      'conflict',
      `The ${holder.name} is frozen, with all that belongs to it${state && `: its ${state}`}.`,
    );
  }

  private async checkParents(
    climb: Climb,
    resource: Resource,
    items: readonly Readonly<StoredItem>[],
  ): Promise<void> {
    for (const reference of freezingReferences(this.holder, resource)) {
      await this.check(
        climb,
        reference.target,
        items.map((item) => reference.fields.map(({ name }) => item[name])),
      );
    }
  }

  /** Throws if a record with one of these identities is frozen, or belongs to one that is. */
  private async check(climb: Climb, resource: Resource, identities: readonly unknown[][]): Promise<void> {
    const known = identities.filter((identity) => identity.every((value) => value != null));
    if (known.length === 0) return;
    const items = (await this.lock(climb, resource, known)).filter(({ [metaKey]: { row } }) => {
      const name = `${row} ${resource.table}`;
      return !isThawed(climb.call.db, resource, row) && !climb.seen.has(name) && climb.seen.add(name);
    });
    if (resource === this.holder) for (const item of items) this.requireUnfrozen(climb.call, item);
    await this.checkParents(climb, resource, items);
  }

  /** The lock keeps a record from freezing until the write of its child has committed. */
  private async lock(
    { call, passesTrashed }: Climb,
    resource: Resource,
    identities: readonly unknown[][],
  ): Promise<StoredItem[]> {
    const { service, holder } = this;
    const view = new View(service, resource, asTrusted(call));
    const { row } = view;
    const builder = new PlanBuilder();
    const only = new Set([
      ...holder.frozen.when.keys(),
      ...resource.references.flatMap(({ fields }) => fields),
    ]);
    const selection = view.selection(builder, { only, revision: false });
    const lists = resource.identity.map((field, at) =>
      builder.value(
        `${columnType(field)}[]`,
        identities.map((identity) => keyText(field, identity[at]) ?? null),
      ),
    );
    const where = and(
      condition(`(${columnList(row, resource.identity)}) IN (SELECT * FROM unnest(${lists.join(', ')}))`),
      passesTrashed && resource !== holder ? TRUE : row.isLive,
    );
    // Rules of a child often update its parent, which two shared locks would make a deadlock. A group has too many writers for more.
    const mode = service.access.groupOf(resource) ? 'SHARE' : 'NO KEY UPDATE';
    const sql = `SELECT ${selection.sql} FROM ${row.from} WHERE ${where} ORDER BY ${row.rowId} FOR ${mode} OF r`;
    return (await view.write(builder.build(sql), view)).map((found) => selection.decode(found));
  }
}

/** A transition may write its record where that is, but not move it into or out of what is frozen. */
function versionsToCheck(
  { db }: Call,
  holder: Holder,
  resource: Resource,
  { before, after }: RecordWrite<StoredItem>,
): Readonly<StoredItem>[] {
  const versions = [before ?? [], after ?? []].flat();
  if (!before || !isThawed(db, resource, before[metaKey].row)) return versions;
  const keys = freezingReferences(holder, resource).flatMap(({ fields }) => fields.map(({ name }) => name));
  return after && keys.some((name) => before[name] !== after[name]) ? versions : [];
}

function unthawed<Write extends { before?: Readonly<StoredItem> }>(
  { db }: Call,
  resource: Resource,
  writes: readonly Write[],
): Write[] {
  return writes.filter(({ before }) => !before || !isThawed(db, resource, before[metaKey].row));
}

/** The keys of the records that gain or lose a link. One from the trashcan does not count. */
function changedLinks({ name }: Field, { action, before, after }: RecordChange<StoredItem>): unknown[] {
  const keysIn = (item: StoredItem | undefined, isLive: boolean): unknown[] =>
    ((isLive && item?.[name]) || []) as unknown[];
  const [was, now] = [
    keysIn(before, action === 'update' || action === 'delete'),
    keysIn(after, action !== 'delete'),
  ];
  return [...was.filter((key) => !now.includes(key)), ...now.filter((key) => !was.includes(key))];
}
