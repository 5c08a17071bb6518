import { requireScope } from '../../access/api-key.js';
import type { RawRow } from '../../database/sql.js';
import type { Field } from '../../document/model/model.js';
import { allowsKeyAlone, isToMany, keyFieldsIn } from '../../document/model/relations.js';
import { elementOf, isScalar } from '../../document/model/schemas.js';
import { isOpen, withVariants } from '../../document/model/variants.js';
import { and } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type Plan, type PlanInput } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import { memberOf, setMember } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { addOrigin } from '../core/address.js';
import type { ReadContext } from '../core/context.js';
import { hopOf, joinOf, revealingFields, type Hop } from '../core/hop.js';
import { fittingRowsSql } from '../core/page-size.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import { Selection } from '../core/selection.js';
import type { RelatedMember, Shape } from '../core/shape.js';
import type { View } from '../core/view.js';
import { bareShapeOf } from './shapes.js';

/** Records, each with the number of times that it appears in the reply. */
type Weighted = Map<StoredItem, number>;

interface HopInput extends PlanInput {
  rows: readonly string[];
}

interface HopPlans {
  hop: Hop;
  selection: Selection;
  /** After the selection come the row id and the version of the record that it is related to. */
  related: Plan<HopInput>;
  /** Reads records again, if some of their values were left out as too large. */
  fitting: Plan<HopInput>;
}

/** More records would delay the other reads on a pipelined connection. */
const quickSourcesMax = 100;

const plansOf = memoize((_member: RelatedMember) => new PlanCache<HopPlans>());

/** Adds related records to those of one read, with one statement for each relation however many records there are. */
export class RelatedLoader {
  /** A record changed between two of the statements, so its related records may be newer than it. */
  isTorn = false;
  private records = 0;
  private bytes = 0;
  private readonly cut = new Set<string>();

  constructor(private readonly view: View) {}

  async load(items: readonly StoredItem[], shape: Shape): Promise<void> {
    this.records = items.length;
    await this.complete(this.view, new Map(items.map((item) => [item, 1])), shape);
    if (this.cut.size > 0) for (const item of items) item[metaKey].cut = [...this.cut].sort();
  }

  /** The records that one member of `item` would show, with all their fields. */
  async related(item: StoredItem, field: Field): Promise<{ items: StoredItem[]; isCut: boolean }> {
    const found = await this.fetch(this.view, new Map([[item, 1]]), memberWithAllFields(field));
    return { items: found.bySource.get(item[metaKey].row) ?? [], isCut: this.cut.size > 0 };
  }

  private async complete(
    context: ReadContext,
    sources: Weighted,
    { members, addresses }: Shape,
  ): Promise<void> {
    if (sources.size === 0) return;
    const { call, service } = this.view;
    const origin = addresses.length > 0 ? (call.origin ?? service.origin)() : '';
    for (const field of addresses) for (const item of sources.keys()) addOrigin(item, field, origin);
    // A transaction runs one statement at a time, and none may be left waiting when another fails.
    if (call.db.inTransaction) for (const member of members) await this.follow(context, sources, member);
    else await Promise.all(members.map((member) => this.follow(context, sources, member)));
  }

  private async follow(context: ReadContext, sources: Weighted, member: RelatedMember): Promise<void> {
    const { name, relation, schema, shape } = member;
    const found = shape && (await this.fetch(context, sources, member));
    const revealing = revealingFields(context.resource, relation).map((field) => field.name);
    const isKeyList = isScalar(elementOf(schema));
    for (const item of sources.keys()) {
      const meta = item[metaKey];
      const related = found?.bySource.get(meta.row) ?? [];
      let value: unknown;
      if (meta.hidden?.some((hidden) => revealing.includes(hidden))) value = undefined;
      else if (!isToMany(relation)) value = related[0] ?? withoutTarget(item, member);
      else if (found) value = isKeyList ? related.map((one) => one[relation.target.key.name]) : related;

      if (value !== undefined) setMember(item, name, value);
      else {
        delete item[name];
        (meta.absent ??= []).push(name);
      }
    }
    if (found) await this.complete(found.hop, found.targets, shape);
  }

  private async fetch(
    context: ReadContext,
    sources: Weighted,
    member: RelatedMember,
  ): Promise<{ hop: Hop; bySource: Map<string, StoredItem[]>; targets: Weighted }> {
    const { view } = this;
    const { children_max: childrenMax, reply_records_max: recordsMax } = view.service.settings;
    const plans = plansOf(member).get(context.rights, '', () => compile(context, view, member));
    const { hop, selection, related } = plans;
    const byRow = new Map([...sources.keys()].map((item) => [item[metaKey].row, item]));
    const statement = { ...related.statement, quick: byRow.size <= quickSourcesMax };
    const rows = await view.call.db.read(
      statement,
      related.bind({ caller: view.caller, rows: [...byRow.keys()] }),
    );
    if (rows.length > recordsMax) this.count(member, rows.length, 0);
    const whole = await this.readPartial(plans, member, rows);

    const bySource = new Map<string, StoredItem[]>();
    const targets: Weighted = new Map();
    const decoded = new Map<string, { item: StoredItem; bytes: number }>();
    for (const row of rows) {
      const [rowId] = row;
      const sourceId = row[selection.width] as string;
      const source = byRow.get(sourceId) as StoredItem;
      this.isTorn ||= source[metaKey].version !== row[selection.width + 1];
      const full = rowId && whole?.has(rowId) ? whole.get(rowId) : row;
      if (!rowId || !full) continue;
      let list = bySource.get(sourceId);
      if (!list) bySource.set(sourceId, (list = []));
      if (list.length === childrenMax) {
        this.cut.add(member.path);
        continue;
      }
      let target = decoded.get(rowId);
      if (!target) decoded.set(rowId, (target = { item: selection.decode(full), bytes: sizeOf(full) }));
      const weight = sources.get(source) as number;
      this.count(member, weight, weight * target.bytes);
      targets.set(target.item, (targets.get(target.item) ?? 0) + weight);
      list.push(target.item);
    }
    return { hop, bySource, targets };
  }

  /** By row id, the whole of each record that was read in part. One that is gone by now has no row. */
  private async readPartial(
    { selection, fitting }: HopPlans,
    member: RelatedMember,
    rows: readonly RawRow[],
  ): Promise<Map<string, RawRow | undefined> | undefined> {
    const partial = [
      ...new Set(rows.filter((row) => selection.isPartial(row)).map(([rowId]) => rowId as string)),
    ];
    if (partial.length === 0) return undefined;
    const { call, caller } = this.view;
    const whole = await call.db.read(fitting.statement, fitting.bind({ caller, rows: partial }));
    if (whole.length < partial.length) this.count(member, 0, Infinity);
    return new Map(partial.map((rowId, at) => [rowId, whole[at]?.[0] ? whole[at] : undefined]));
  }

  /** The service's own reads may be of any size. */
  private count({ path }: RelatedMember, records: number, bytes: number): void {
    const { caller, service } = this.view;
    const { reply_records_max: recordsMax, page_bytes_max: bytesMax } = service.settings;
    this.records += records;
    this.bytes += bytes;
    if (caller.trusted || (this.records <= recordsMax && this.bytes <= bytesMax)) return;
    const limit =
      this.records > recordsMax
        ? `${recordsMax} records (reply_records_max)`
        : `${bytesMax} bytes (page_bytes_max)`;
    throw Problem.field(
      path,
      `would take the reply past ${limit}. Ask for a smaller page, or for fewer members`,
    );
  }
}

/** An API key needs the scope of each resource that the query asks for. */
export function requireScopes(view: Pick<View, 'caller'>, { members }: Shape): void {
  for (const { isRequested, relation, shape } of members) {
    if (!isRequested || !shape) continue;
    requireScope(view.caller, relation.target, 'read');
    requireScopes(view, shape);
  }
}

const memberWithAllFields = memoize(({ name, shows }: Field): RelatedMember => {
  const { relation, schema } = shows as NonNullable<Field['shows']>;
  const shape = bareShapeOf(relation.target);
  return { name, path: name, relation, schema, shape, isDeclared: true, isRequested: false };
});

/** What stands for a record that is not set, or that the caller may not read. */
function withoutTarget(item: StoredItem, { relation, schema, isDeclared }: RelatedMember): unknown {
  const { target } = relation;
  const key = memberOf(item, keyFieldsIn(relation).at(-1)?.name ?? '') ?? undefined;
  if (key === undefined || (isDeclared && !allowsKeyAlone(schema, target)))
    return schema.types?.includes('null') ? null : undefined;
  return {
    [target.key.name]: key,
    [metaKey]: { row: '', version: '', derived: '', absent: schema.required },
  };
}

function sizeOf(row: RawRow): number {
  let bytes = 0;
  for (const text of row) bytes += text?.length ?? 0;
  return bytes;
}

function compile(source: ReadContext, { caller }: View, member: RelatedMember): HopPlans {
  const { settings } = source.service;
  const { children_max: childrenMax, reply_records_max: records, page_bytes_max: bytesMax } = settings;
  const hop = hopOf(source, member.relation, member.isDeclared);
  const builder = new PlanBuilder<HopInput>();
  const row = Table.of(source.resource).as('s');
  const { target, from, where, order } = joinOf(hop, builder.subject(row));
  const options = { only: fieldsIn(member.shape as Shape), revision: false } as const;
  const page = caller.trusted ? undefined : { bytesMax, records };
  const selection = new Selection({ ...hop, caller }, target, { ...options, page });
  const rows = builder.bind('bigint[]', (input) => input.rows);

  // One child more than is shown is read, to learn whether the list is cut.
  const limit = isToMany(member.relation) ? `ORDER BY ${order} LIMIT ${childrenMax + 1}` : 'LIMIT 1';
  const related = `SELECT found.*, ${row.rowId}, ${row.version} FROM ${row.from}
    LEFT JOIN LATERAL (SELECT ${selection.sql} FROM ${from} WHERE ${where} ${limit}) found ON TRUE
    WHERE ${row.rowId} = ANY (${rows}) ${page ? `LIMIT ${records + 1}` : ''}`;
  const fitting = fittingRowsSql(target.row, new Selection({ ...hop, caller }, target, options), {
    rows,
    where: and(target.row.isLive, hop.allows(target)),
    bytesMax,
  });
  return { hop, selection, related: builder.build(related), fitting: builder.build(fitting) };
}

/** The fields that a record of this shape is made from. Absent if it needs them all. */
function fieldsIn({ resource, schema, members }: Shape): Set<Field> | undefined {
  if (!isScalar(schema) && isOpen(withVariants(schema))) return undefined;
  const isShown = ({ name, embeddedIn }: Field): boolean =>
    schema.properties?.has(embeddedIn?.field.name ?? name) ?? false;
  return new Set([
    resource.key,
    ...[...resource.fields.values()].filter(isShown),
    ...members.flatMap(({ relation }) => revealingFields(resource, relation)),
  ]);
}
