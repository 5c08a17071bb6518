import { isDeepStrictEqual } from 'node:util';
import type { Group } from '../../access/group.js';
import type { Rights } from '../../access/rights.js';
import type { Field, Resource } from '../../document/model/model.js';
import { fieldsInPath } from '../../document/model/relations.js';
import { isFrozen, stateText } from '../../document/model/states.js';
import { TRUE } from '../../sql/condition.js';
import { PlanBuilder, PlanCache } from '../../sql/plan.js';
import { Table, type Bind } from '../../sql/table.js';
import { stringifyJson } from '../../support/json.js';
import { memberOf } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { requireChecks, type CheckedWrite } from '../core/checks.js';
import { storedText } from '../core/field-codec.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { shownMembers } from '../groups/member-fields.js';
import type { MemberLevels } from '../groups/roster.js';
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
import { changedRow, type Assignments, type Draft } from './preview.js';
import type { RowList, Vet, Write } from './record-writer.js';
import { withReferrersFollowing } from './referrers.js';
import { RelationWriter, type LockedRecord } from './relations.js';
import { handOverSingletons } from './singleton.js';
import { thawed } from './under-way.js';
import { assignedBy, compileUpdate, type UpdateInput } from './update-statement.js';
import { fallbackOf, membersIn, notWritable, type Values } from './values.js';
import type { WriteDeps } from './write-deps.js';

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
      field.transitions !== undefined ||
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
      run: async (_, vet) => {
        if (loaded || !isSimple) return this.changeLocked(view, key, values, await load(), vet);
        item = await this.change(view, key, values, { last: true });
        return item[metaKey].row;
      },
    });
    if (values.children.size > 0) {
      const { writable, item: before } = await load();
      const parent = await reader.reread(view, rowId);
      const write = (): Promise<void> =>
        writeChildren(this.deps, view, parent, values.children, { isNew: false, writable });
      // The update that freezes a record may bring its last changes to the children.
      const { frozen } = this.resource;
      const mayFreeze = frozen && [...frozen.when.keys()].some((field) => values.columns.has(field));
      const isOpen = mayFreeze && !isFrozen(frozen, before, before[metaKey].hidden);
      await (isOpen ? thawed(view.call.db, this.resource, rowId, write) : write());
    }
    return item ?? reader.reread(view, rowId);
  }

  /** Changes who belongs to a locked group. `change` gives the members afterwards. */
  async updateMembers(view: View, group: Group, record: LockedRecord, change: MembersChange): Promise<void> {
    const table = Table.of(this.resource);
    const { row, call } = view;
    const run: Write['run'] = async (_, vet) => {
      const draftOf = (after: MemberLevels): Draft => ({
        rows: (bind) => this.draftRow(view, [], record.row, bind),
        columns: [group.membersField],
        members: shownMembers(this.resource, after),
      });
      const members = new MemberWriter(this.deps, view, group, record);
      if (!(await members.change(change, { vet: vet && ((after) => vet(draftOf(after))) }))) return '';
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
  private dropFixedFields(view: View, { columns, state }: Values): void {
    const { key, keySource } = this.resource;
    for (const field of fieldsInPath(view)) if (field !== state) columns.delete(field);
    if ((keySource.kind !== 'client' && keySource.kind !== 'slug') || columns.get(key) === null)
      columns.delete(key);
    for (const [field, value] of columns) if (field.generated && value === null) columns.delete(field);
  }

  private written({ columns, extras }: Values): Field[] {
    const fields = [...columns.keys()];
    return extras && this.resource.extras ? [...fields, this.resource.extras] : fields;
  }

  /** For a change that depends on what the record holds now, or that reaches into other tables. */
  private async changeLocked(
    view: View,
    key: unknown,
    values: Values,
    before: Loaded,
    vet?: Vet,
  ): Promise<RowList> {
    const { resource } = this;
    const { writer, quotas } = this.deps;
    dropUnchanged(resource, values.columns, before);
    dropUnchanged(resource, values.relations, before);
    await keepUnseenTargets(view, values, before);
    const written = [...this.written(values), ...values.relations.keys()];
    const refused = written.find((field) => !before.writable(field));
    if (refused) throw notWritable(refused);
    const state = written.find((field) => field.transitions && field !== values.state);
    if (state && !view.caller.trusted) {
      const message = `is ${stateText(before.item[state.name])}, and changes only by ${state.transitions?.join(', ')}`;
      throw Problem.field(state.name, message, 'conflict');
    }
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
      await this.change(view, key, values, { guarded: vet && { vet, row } });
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

  private async change(
    view: View,
    key: unknown,
    values: Values,
    { last = false, guarded }: { last?: boolean; guarded?: { vet: Vet; row: string } },
  ): Promise<StoredItem> {
    const extras = values.extras && stringifyJson(values.extras);
    const input: UpdateInput = { ...view.keyed(key), texts: new Map(), extras };
    let shape = `${view.shape}${values.extras ? '+' : ''}`;
    for (const [field, value] of values.columns) {
      const stored = value === null && field.role ? fallbackOf(field) : value;
      input.texts.set(field, storedText(field, stored, view.service.cipher));
      shape += `\0${field.name}`;
    }
    requireReachable(this.deps.writer.whyUnreachable, view, input.texts);
    const update = this.updates.get(view.rights, shape, () => compileUpdate(view, values));
    if (guarded) {
      await requireChecks(view, update, input);
      const assigned = (bind: Bind): Map<Field, string> =>
        assignedBy(view, values, (type, read) => bind(type, read(input)));
      await guarded.vet({
        rows: (bind) => this.draftRow(view, [...assigned(bind)], guarded.row, bind),
        columns: [...this.written(values), ...values.relations.keys()],
        members: membersIn(values),
      });
    }
    const [updated] = await view.write(update.plan, input, { last }).catch((error: unknown) => {
      throw nameOversized(error, this.resource, input.texts);
    });
    if (updated) return update.selection.decode(updated);
    await requireChecks(view, update, input);
    throw new Problem('conflict', 'The record changed meanwhile. Try again.');
  }

  private draftRow({ row }: View, set: Assignments, rowId: string, bind: Bind): string {
    return `SELECT ${changedRow(this.resource, row, set)} FROM ${row.from} WHERE ${row.rowId} = ${bind('bigint', rowId)}`;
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
function dropUnchanged({ extras }: Resource, values: Map<Field, unknown>, { item }: Loaded): void {
  for (const [field, value] of values) {
    // Its members are spread over the record, so it would always look empty.
    if (field === extras) continue;
    // Otherwise the response would reveal whether a guess at a write-only member was right.
    const current = withoutSecrets(field.secretsIn, memberOf(item, field.name));
    const isKnown = current !== undefined || !(field.writeOnly || item[metaKey].hidden?.includes(field.name));
    if (isKnown && isDeepStrictEqual(value, current ?? null)) values.delete(field);
  }
}
