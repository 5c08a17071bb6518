import type { RawRow } from '../../database/sql.js';
import type { Field } from '../../document/model/model.js';
import { isToMany, keyFieldsIn } from '../../document/model/relations.js';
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

/** The distinct records at one place in the reply. */
interface Level {
  items: readonly StoredItem[];
  /** How often each appears. */
  weights: readonly number[];
}

/** The related records of each record of a level, and the level that they make. */
interface Found extends Level {
  hop: Hop;
  lists: readonly StoredItem[][];
}

/** The whole of each record that was read in part, by row id. `bytes` is infinite if they do not all fit in a reply. */
interface WholeRows {
  rows: Map<string, RawRow | undefined>;
  bytes: number;
}

interface HopInput extends PlanInput {
  /** Arrays, as PostgreSQL writes them. */
  rows: string;
  versions?: string;
}

interface HopPlans {
  hop: Hop;
  selection: Selection;
  /** After the selection comes the place of the record that it is related to, negative if that has changed. */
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

  constructor(
    private readonly view: View,
    /** With `cut`, a member that would take the reply past a limit is left out. */
    private readonly overflow: 'cut' | 'refuse' = 'refuse',
  ) {}

  async load(items: readonly StoredItem[], shape: Shape): Promise<void> {
    this.records = items.length;
    await this.complete(this.view, { items, weights: items.map(() => 1) }, shape);
    if (this.cut.size > 0) for (const item of items) item[metaKey].cut = [...this.cut].sort();
  }

  /** The records that one member of `item` would show, with all their fields. */
  async related(item: StoredItem, field: Field): Promise<{ items: readonly StoredItem[]; isCut: boolean }> {
    const found = await this.fetch(this.view, { items: [item], weights: [1] }, memberWithAllFields(field));
    return { items: found?.items ?? [], isCut: this.cut.size > 0 };
  }

  private async complete(context: ReadContext, level: Level, { members, addresses }: Shape): Promise<void> {
    if (level.items.length === 0) return;
    const { call, service } = this.view;
    const origin = addresses.length > 0 ? (call.origin ?? service.origin)() : '';
    for (const field of addresses) for (const item of level.items) addOrigin(item, field, origin);
    // A transaction runs one statement at a time, and none may be left waiting when another fails.
    if (call.db.inTransaction) for (const member of members) await this.follow(context, level, member);
    else await Promise.all(members.map((member) => this.follow(context, level, member)));
  }

  private async follow(context: ReadContext, level: Level, member: RelatedMember): Promise<void> {
    const { name, relation, schema, shape } = member;
    const found = shape && (await this.fetch(context, level, member));
    const revealing = revealingFields(context.resource, relation).map((field) => field.name);
    const isKeyList = isScalar(elementOf(schema));
    level.items.forEach((item, at) => {
      const meta = item[metaKey];
      const related = found?.lists[at] ?? [];
      let value: unknown;
      if (meta.hidden?.some((hidden) => revealing.includes(hidden))) value = undefined;
      else if (!isToMany(relation)) value = related[0] ?? withoutTarget(item, member);
      else if (found) value = isKeyList ? related.map((one) => one[relation.target.key.name]) : related;

      if (value !== undefined) return setMember(item, name, value);
      delete item[name];
      (meta.absent ??= []).push(name);
    });
    if (found) await this.complete(found.hop, found, shape);
  }

  private async fetch(context: ReadContext, level: Level, member: RelatedMember): Promise<Found | undefined> {
    const { call, caller, service } = this.view;
    const plans = plansOf(member).get(context.rights, '', () => compile(context, this.view, member));
    const { selection, related } = plans;
    const statement = { ...related.statement, quick: level.items.length <= quickSourcesMax };
    const arrayOf = (part: 'row' | 'version'): string =>
      `{${level.items.map((item) => item[metaKey][part]).join()}}`;
    const rows = await call.db.read(
      statement,
      related.bind({ caller, rows: arrayOf('row'), versions: arrayOf('version') }),
    );
    if (rows.length > service.settings.reply_records_max && !this.take(member, rows.length, 0))
      return undefined;
    const partial = rows.filter((row) => selection.isPartial(row)).map(([rowId]) => rowId as string);
    const whole = partial.length > 0 ? await this.readWhole(plans, [...new Set(partial)]) : undefined;

    return this.collect(plans, member, level, { rows, whole });
  }

  private collect(
    { hop, selection }: HopPlans,
    member: RelatedMember,
    { weights: sourceWeights }: Level,
    { rows, whole }: { rows: readonly RawRow[]; whole?: WholeRows },
  ): Found | undefined {
    const childrenMax = this.view.service.settings.children_max;
    const items: StoredItem[] = [];
    const weights: number[] = [];
    const lists = sourceWeights.map((): StoredItem[] => []);
    // A child has one parent. Any other record may turn up many times, and is decoded once.
    const places = member.relation.kind === 'children' ? undefined : new Map<string, number>();
    let records = 0;
    let bytes = whole?.bytes ?? 0;
    for (const short of rows) {
      const rowId = short[0];
      const place = Number(short[selection.width]);
      if (place < 0) this.isTorn = true;
      const row = rowId && whole?.rows.has(rowId) ? whole.rows.get(rowId) : short;
      if (!rowId || !row?.[0]) continue;
      const source = Math.abs(place) - 1;
      const list = lists[source] as StoredItem[];
      if (list.length === childrenMax) {
        this.cut.add(member.path);
        continue;
      }
      let at = places?.get(rowId);
      if (at === undefined) {
        at = items.push(selection.decode(row)) - 1;
        weights.push(0);
        places?.set(rowId, at);
      }
      const weight = sourceWeights[source] as number;
      weights[at] = (weights[at] as number) + weight;
      list.push(items[at] as StoredItem);
      records += weight;
      bytes += weight * sizeOf(row);
    }
    return this.take(member, records, bytes) ? { hop, items, weights, lists } : undefined;
  }

  private async readWhole({ fitting }: HopPlans, rowIds: readonly string[]): Promise<WholeRows> {
    const { call, caller } = this.view;
    const whole = await call.db.read(fitting.statement, fitting.bind({ caller, rows: `{${rowIds.join()}}` }));
    const rows = new Map(rowIds.map((rowId, at) => [rowId, whole[at]]));
    return { rows, bytes: whole.length < rowIds.length ? Infinity : 0 };
  }

  /** Whether the reply has room for that much more. The service's own reads may be of any size. */
  private take({ path }: RelatedMember, records: number, bytes: number): boolean {
    const { caller, service } = this.view;
    const { reply_records_max: recordsMax, page_bytes_max: bytesMax } = service.settings;
    const isTooMany = this.records + records > recordsMax;
    if (caller.trusted || (!isTooMany && this.bytes + bytes <= bytesMax)) {
      this.records += records;
      this.bytes += bytes;
      return true;
    }
    this.cut.add(path);
    if (this.overflow === 'cut') return false;
    const limit = isTooMany
      ? `${recordsMax} records (reply_records_max)`
      : `${bytesMax} bytes (page_bytes_max)`;
    throw Problem.field(
      path,
      `would take the reply past ${limit}. Ask for a smaller page, or for fewer members`,
    );
  }
}

const memberWithAllFields = memoize(({ name, shows }: Field): RelatedMember => {
  const { relation, schema } = shows as NonNullable<Field['shows']>;
  const shape = bareShapeOf(relation.target);
  return { name, path: name, relation, schema, shape, isDeclared: true, isShown: true, isRequested: false };
});

/** What stands for a record that is not set, or that the caller may not read. */
function withoutTarget(item: StoredItem, { relation, schema, showsKey }: RelatedMember): unknown {
  const { target } = relation;
  const key = memberOf(item, keyFieldsIn(relation).at(-1)?.name ?? '') ?? undefined;
  if (key === undefined || !showsKey) return schema.types?.includes('null') ? null : undefined;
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
  const shape = member.shape as Shape;
  const options = { only: fieldsIn(shape), revision: false, version: shape.members.length > 0 };
  const page = caller.trusted ? undefined : { bytesMax, records };
  const selection = new Selection({ ...hop, caller }, target, { ...options, page });
  const rows = builder.bind('bigint[]', (input) => input.rows);

  // One child more than is shown is read, to learn whether the list is cut.
  const limit = isToMany(member.relation) ? `ORDER BY ${order} LIMIT ${childrenMax + 1}` : 'LIMIT 1';
  const isSame = `${row.version} IS NOT DISTINCT FROM _source.version`;
  const related = `SELECT found.*, CASE WHEN ${isSame} THEN _source.place ELSE -_source.place END
    FROM unnest(${rows}, ${builder.bind('integer[]', (input) => input.versions)}) WITH ORDINALITY _source (id, version, place)
    LEFT JOIN ${row.from} ON ${row.rowId} = _source.id
    LEFT JOIN LATERAL (SELECT ${selection.sql} FROM ${from} WHERE ${where} ${limit}) found ON TRUE
    ${page ? `LIMIT ${records + 1}` : ''}`;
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
