import { isDeepStrictEqual } from 'node:util';
import type { Group } from '../../access/group.js';
import type { Rights } from '../../access/rights.js';
import { leadsToContainer } from '../../document/model/containers.js';
import type { Field, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, exists, or, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, PlanCache } from '../../sql/plan.js';
import { columnList, quoteColumn, Table, unstoredRow, type Row } from '../../sql/table.js';
import { stringifyJson } from '../../support/json.js';
import { memberOf } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import {
  firstRefusal,
  selectChecks,
  unusable,
  usableSql,
  type Check,
  type CheckedWrite,
} from '../core/checks.js';
import { storedText } from '../core/field-codec.js';
import { notAllowed, notFound } from '../core/problems.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { KeyedInput, View } from '../core/view.js';
import type { Loaded } from '../read/record-reader.js';
import { RelatedLoader } from '../read/related-loader.js';
import { writeChildren } from './child-writer.js';
import { withoutCycle } from './hierarchy.js';
import { requireReachable } from './keys.js';
import { MemberWriter, type MembersChange } from './member-writer.js';
import { movesWith, moveToContainer } from './move.js';
import { nameOversized } from './oversized.js';
import { requireNoHeirs } from './reused-keys.js';
import { withoutSecrets, withStoredSecrets } from './write-only-members.js';
import type { RowList } from './record-writer.js';
import { withReferrersFollowing } from './referrers.js';
import { RelationWriter, type LockedRecord } from './relations.js';
import { handOverSingletons } from './singleton.js';
import { fallbackOf, grownTooLarge, mergedBytesMax, notWritable, type Values } from './values.js';
import type { WriteDeps } from './write-deps.js';

interface UpdateInput extends KeyedInput {
  texts: Map<Field, string | null>;
  extras?: string;
}

/** Changes records of one resource. */
export class RecordUpdater {
  private readonly updates = new PlanCache<CheckedWrite<UpdateInput>>();
  private readonly restricted = new PlanCache<ReadonlySet<Field>>();

  constructor(
    private readonly resource: Resource,
    private readonly deps: WriteDeps,
  ) {}

  /** `changes` is what `values` were made from. */
  async update(view: View, key: unknown, values: Values, changes: object): Promise<StoredItem> {
    const { reader, writer } = this.deps;
    this.dropFixedFields(view, values);
    const restricted = this.restrictedFields(view.rights);
    const needsRecord = (field: Field): boolean =>
      restricted.has(field) ||
      field.role === 'owner' ||
      movesWith(this.resource, field) ||
      field.secretsIn !== undefined ||
      this.resource.identity.includes(field) ||
      this.resource.references.some(
        ({ fields, isHierarchy, hidesKey }) =>
          fields.includes(field) && (values.columns.get(field) === null ? hidesKey : isHierarchy),
      );
    const isSimple =
      values.relations.size + values.children.size === 0 && !this.written(values).some(needsRecord);
    let loaded: Loaded | undefined;
    let item: StoredItem | undefined;
    const load = async (): Promise<Loaded> =>
      (loaded ??= await reader.load(view, key, { needs: ['u'], lock: 'change' }));
    const rowId = await writer.write(view.call, {
      table: Table.of(this.resource),
      action: 'update',
      changes,
      lock: async () => [(await load()).item[metaKey].row],
      run: async () => {
        if (loaded || !isSimple) return this.changeLocked(view, key, values, await load());
        item = await this.change(view, key, values, { last: true });
        return item[metaKey].row;
      },
    });
    if (values.children.size > 0) {
      const { writable } = await load();
      const parent = await reader.reread(view, rowId);
      await writeChildren(this.deps, view, parent, values.children, { isNew: false, writable });
    }
    return item ?? reader.reread(view, rowId);
  }

  /** Changes who belongs to a locked group. `change` gives the members afterwards. */
  async updateMembers(view: View, group: Group, record: LockedRecord, change: MembersChange): Promise<void> {
    const table = Table.of(this.resource);
    const { row, call } = view;
    const run = async (): Promise<RowList> => {
      if (!(await new MemberWriter(this.deps, view, group, record).change(change))) return '';
      await call.db.query(`UPDATE ${row.from} SET ${table.touch(row)} WHERE ${row.rowId} = $1`, [record.row]);
      return record.row;
    };
    await this.deps.writer.write(call, { table, action: 'update', lock: () => [record.row], run });
  }

  /** The fields that the rights do not let the caller write, or not on every record. */
  restrictedFields(rights: Rights): ReadonlySet<Field> {
    return this.restricted.get(rights, '', () => {
      const subject = new PlanBuilder().subject(Table.of(this.resource).as('r'));
      const fields = [...this.resource.fields.values()];
      return new Set(fields.filter((field) => rights.writable(field, 'u', subject) !== TRUE));
    });
  }

  /** Fields in the path cannot change, only a client-chosen key or a slug can be renamed, and none is cleared. */
  private dropFixedFields({ ancestors, scope }: View, { columns }: Values): void {
    const { key, keySource } = this.resource;
    for (const field of ancestors.at(-1)?.via.fields ?? []) columns.delete(field);
    for (const { field } of scope) columns.delete(field);
    if ((keySource.kind !== 'client' && keySource.kind !== 'slug') || columns.get(key) === null)
      columns.delete(key);
    for (const [field, value] of columns) if (field.generated && value === null) columns.delete(field);
  }

  private written({ columns, extras }: Values): Field[] {
    const fields = [...columns.keys()];
    return extras && this.resource.extras ? [...fields, this.resource.extras] : fields;
  }

  /** For a change that depends on what the record holds now, or that reaches into other tables. */
  private async changeLocked(view: View, key: unknown, values: Values, before: Loaded): Promise<RowList> {
    const { resource } = this;
    const { writer, quotas } = this.deps;
    dropUnchanged(values.columns, before);
    dropUnchanged(values.relations, before);
    await keepUnseenTargets(view, values, before);
    const written = [...this.written(values), ...values.relations.keys()];
    const refused = written.find((field) => !before.writable(field));
    if (refused) throw notWritable(refused);
    for (const [field, value] of values.columns)
      values.columns.set(field, withStoredSecrets(field.secretsIn, value, memberOf(before.item, field.name)));

    const { row } = before.item[metaKey];
    const ownerField = [...values.columns.keys()].find(({ role }) => role === 'owner');
    const owner = ownerField
      ? storedText(ownerField, values.columns.get(ownerField), view.service.cipher)
      : before.owner;
    if (owner !== before.owner) await quotas.assertUnderQuota(view.call, resource, owner, 1);

    const isRenamed = resource.identity.some((field) => values.columns.has(field));
    const change = async (): Promise<void> => {
      await this.change(view, key, values);
      if (isRenamed) await requireNoHeirs(view, resource, row, 'rename');
    };
    const rename = isRenamed ? () => withReferrersFollowing(writer, view, row, change) : change;
    const moved = resource.references.filter(
      ({ isHierarchy, fields }) => isHierarchy && fields.some((field) => values.columns.get(field) != null),
    );
    const record = { row, key: view.keyed(values.columns.get(resource.key) ?? key).key, owner };
    const write = async (): Promise<void> => {
      await (moved.length > 0 ? withoutCycle(view, moved, row, rename) : rename());
      if (owner !== before.owner) await handOverSingletons(view, { row, owner }, writer);
      await new RelationWriter(quotas, view, record).write(values.relations);
    };
    const moving = written.findLast((field) => movesWith(resource, field));
    await (moving ? moveToContainer(view, quotas, { record, field: moving }, write) : write());
    if (owner !== before.owner && (await quotas.countsInGroup(view.call, resource, owner)))
      await quotas.assertUnderGroupQuota(view.call, resource, record);
    const group = view.service.access.groupOf(resource);
    if (group)
      await new MemberWriter(this.deps, view, group, record).writeFields(values.relations, { isNew: false });
    return row;
  }

  private async change(view: View, key: unknown, values: Values, { last = false } = {}): Promise<StoredItem> {
    const extras = values.extras && stringifyJson(values.extras);
    const input: UpdateInput = { ...view.keyed(key), texts: new Map(), extras };
    let shape = `${view.shape}${values.extras ? '+' : ''}`;
    for (const [field, value] of values.columns) {
      const stored = value === null && field.role ? fallbackOf(field) : value;
      input.texts.set(field, storedText(field, stored, view.service.cipher));
      shape += `\0${field.name}`;
    }
    requireReachable(this.deps.writer.whyUnreachable, view, input.texts);
    const update = this.updates.get(view.rights, shape, () => this.compile(view, values));
    const [updated] = await view.write(update.plan, input, { last }).catch((error: unknown) => {
      throw nameOversized(error, this.resource, input.texts);
    });
    if (updated) return update.selection.decode(updated);

    const [results] = await view.read(update.explanation, input);
    if (!results) throw notFound(this.resource);
    const refusal = firstRefusal(update.checks, results);
    throw refusal ?? new Problem('conflict', 'The record changed meanwhile. Try again.');
  }

  private compile(view: View, values: Values): CheckedWrite<UpdateInput> {
    const { resource, rights, row } = view;
    const builder = new PlanBuilder<UpdateInput>();
    const assigned = new Map<Field, string>();
    for (const field of values.columns.keys()) {
      const value = builder.bind(field.role ? 'text' : columnType(field), ({ texts }) => texts.get(field));
      assigned.set(field, value);
    }
    if (values.extras && resource.extras) {
      const kept = assigned.get(resource.extras) ?? row.column(resource.extras);
      const added = builder.bind('jsonb', ({ extras }) => extras);
      assigned.set(resource.extras, `coalesce(${kept}, '{}') || ${added}`);
    }

    const checks = this.checksOf(view, builder, assigned);
    const selection = view.selection(builder);
    const located = view.locate(builder);
    const assignments = [...assigned].map(([field, value]) => `${quoteColumn(field)} = ${value}, `).join('');
    const sql = `UPDATE ${row.from} SET ${assignments}${Table.of(resource).touch(row)}
      WHERE ${and(located, ...checks.map(({ holds }) => holds))} RETURNING ${selection.sql}`;

    const subject = builder.subject(row);
    const isKnown = or(rights.condition('r', subject), rights.condition('u', subject));
    const explanation = `${selectChecks(checks)} FROM ${row.from} WHERE ${and(located, isKnown)}`;
    return { plan: builder.build(sql), selection, checks, explanation: builder.build(explanation) };
  }

  private checksOf(
    view: View,
    builder: PlanBuilder<UpdateInput>,
    assigned: ReadonlyMap<Field, string>,
  ): Check[] {
    const { resource, rights, row, service } = view;
    const stored = [...resource.fields.values()].filter(({ column }) => column);
    const newRow = unstoredRow(
      [...stored.map((field) => [field, row.column(field)] as const), ...assigned],
      row,
    );
    const changed = builder.subject(Table.of(resource).as('n'));
    const checks: Check[] = [
      { holds: rights.condition('u', builder.subject(row)), refusal: () => notAllowed(resource, 'change') },
    ];
    const afterwards = (holds: Condition, refusal: () => Problem): number =>
      checks.push({ holds: exists(`(SELECT ${newRow}) n`, holds), refusal });

    for (const reference of resource.references) {
      const { fields, target } = reference;
      if (!fields.some((field) => assigned.has(field))) continue;
      // A reference that someone else set may stay as it is.
      const [now, before] = [changed.row, row].map((one) => columnList(one, fields));
      const isKept = condition(`(${now}) IS NOT DISTINCT FROM (${before})`);
      afterwards(or(isKept, usableSql(view, reference, changed)), () => unusable(reference));
      if (!service.access.groupOf(target) && !leadsToContainer(resource, reference)) continue;
      const mayWriteThere = or(rights.condition('c', changed), rights.condition('u', changed));
      afterwards(or(isKept, mayWriteThere), () => notAllowed(resource, 'move'));
    }
    const { extras } = resource;
    if (extras && assigned.has(extras)) {
      const sizeIn = (one: Row): string => `coalesce(octet_length(${one.column(extras)}::text), 0)`;
      const fits = `${sizeIn(changed.row)} <= greatest(${mergedBytesMax(service.settings)}, ${sizeIn(row)})`;
      afterwards(condition(fits), () => grownTooLarge(service.settings));
    }
    if ([...assigned.keys()].some(({ role }) => role === 'owner'))
      afterwards(rights.condition('c', changed), () => notAllowed(resource, 'hand over'));
    return checks;
  }
}

/** A reference that a reply shows as empty, since the caller may not read its target, must survive being sent back. */
async function keepUnseenTargets(view: View, { columns }: Values, { item }: Loaded): Promise<void> {
  for (const { hidesKey, member, fields } of view.resource.references) {
    const field = fields.at(-1) as Field;
    if (!hidesKey || !member || columns.get(field) !== null) continue;
    if ((await new RelatedLoader(view).related(item, member)).items.length === 0) columns.delete(field);
  }
}

/** An unchanged value needs no permission. */
function dropUnchanged(values: Map<Field, unknown>, { item }: Loaded): void {
  for (const [field, value] of values) {
    // Otherwise the response would reveal whether a guess at a write-only member was right.
    const current = withoutSecrets(field.secretsIn, memberOf(item, field.name));
    const isKnown = current !== undefined || !(field.writeOnly || item[metaKey].hidden?.includes(field.name));
    if (isKnown && isDeepStrictEqual(value, current ?? null)) values.delete(field);
  }
}
