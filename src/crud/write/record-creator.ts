import { isDeepStrictEqual } from 'node:util';
import type { Field, Resource } from '../../document/model/model.js';
import { stateText } from '../../document/model/states.js';
import { mustBeUnique } from '../../migrate/constraints.js';
import { and, TRUE } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type PlanInput } from '../../sql/plan.js';
import { quoteColumn, Table, unstoredRow, type Column } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import {
  requireChecks,
  selectChecks,
  unusable,
  usableSql,
  type Check,
  type CheckedWrite,
} from '../core/checks.js';
import { storedText } from '../core/field-codec.js';
import { notAllowed } from '../core/problems.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { writeChildren } from './child-writer.js';
import { defaultSourcesOf, type DefaultSource } from './defaults.js';
import { generate, makeKey, nextNumberSql, requireReachable } from './keys.js';
import { MemberWriter } from './member-writer.js';
import { nameOversized } from './oversized.js';
import { assignmentsOf, boundType } from './preview.js';
import type { Vet, Write } from './record-writer.js';
import { RelationWriter } from './relations.js';
import { thawed } from './under-way.js';
import { fallbackOf, isSettable, membersIn, notWritable, type Values } from './values.js';
import type { WriteDeps } from './write-deps.js';

interface NewRow extends PlanInput {
  texts: Map<Field, string | null>;
  owner: string | null;
}

/** Who gives the key: the client, the server, or the server after its first choice was taken. */
type KeyChoice = 'given' | 'made' | 'made again';

const keyAttempts = 5;

/** Inserts records of one resource. */
export class RecordCreator {
  private readonly insertions = new PlanCache<CheckedWrite<NewRow>>();
  private readonly stored: Field[];
  private readonly generated: Field[];
  private readonly ownerField?: Field;
  private defaults?: Map<Field, DefaultSource>;

  constructor(
    private readonly resource: Resource,
    private readonly deps: WriteDeps,
  ) {
    const fields = [...resource.fields.values()].filter(isSettable);
    this.ownerField = fields.find(({ role, embeddedIn }) => role === 'owner' && !embeddedIn);
    this.stored = fields.filter(({ role }) => role !== 'owner');
    this.generated = fields.filter(({ generated }) => generated);
  }

  async create(view: View, values: Values, prefix?: string): Promise<StoredItem> {
    const { reader, writer, quotas } = this.deps;
    const table = Table.of(this.resource);
    for (const [field, source] of (this.defaults ??= defaultSourcesOf(this.resource, this.deps)))
      if (!values.columns.has(field)) (values.defaults ??= new Map()).set(field, await source(view.call));
    const row = await this.rowOf(view, values);
    requireReachable(writer.whyUnreachable, view, row.texts);
    await quotas.assertUnderQuota(view.call, this.resource, row.owner, 1);
    const isCounted = await quotas.countsInGroup(view.call, this.resource, row.owner);

    const group = view.service.access.groupOf(this.resource);
    const last =
      !group &&
      !isCounted &&
      values.relations.size + values.children.size === 0 &&
      !writer.hasListeners(table, 'create');
    let item: StoredItem | undefined;
    const run: Write['run'] = async (_, vet) => {
      const inserted = await this.insert(view, row, values, { prefix, last, vet });
      const locked = { row: inserted.item[metaKey].row, key: inserted.key, owner: row.owner };
      if (isCounted) await quotas.assertUnderGroupQuota(view.call, this.resource, locked);
      await new RelationWriter(quotas, view, locked).write(values.relations);
      if (group)
        await new MemberWriter(this.deps, view, group, locked).writeFields(values.relations, { isNew: true });
      if (last) item = inserted.item;
      return locked.row;
    };
    const rowId = await writer.write(view.call, { table, action: 'create', run });
    if (values.children.size > 0) {
      const parent = await reader.reread(view, rowId);
      // A record that starts frozen still gets the children that it comes with.
      await thawed(view.call.db, this.resource, rowId, () =>
        writeChildren(this.deps, view, parent, values.children, { isNew: true, writable: () => true }),
      );
    }
    return item ?? reader.reread(view, rowId);
  }

  private async insert(
    view: View,
    row: NewRow,
    values: Values,
    { prefix, last, vet }: { prefix?: string; last: boolean; vet?: Vet },
  ): Promise<{ item: StoredItem; key: string }> {
    const { resource } = this;
    const chosen = [...values.columns, ...values.relations, ...values.children]
      .filter(([field, value]) => !this.isDefaultValue(view, field, value))
      .map(([field]) => field)
      .filter((field) => !view.scope.some((value) => value.isParent && value.field === field));
    if (values.extras && resource.extras) chosen.push(resource.extras);
    const isKeyGiven = row.texts.get(resource.key) !== null;
    const made = this.generated.filter((field) => row.texts.get(field) === null);
    const hasUniqueSlug = made.some(
      (field) => field.generated?.kind === 'slug' && mustBeUnique(resource, field),
    );

    for (let attempt = 0; attempt < keyAttempts; attempt++) {
      if (!isKeyGiven) row.texts.set(resource.key, this.reachableKey(values, { attempt, prefix }));
      for (const field of made) {
        const value = generate(field, values.columns, mustBeUnique(resource, field) ? attempt : 0);
        row.texts.set(field, storedText(field, value, view.service.cipher));
      }
      const choice = isKeyGiven ? 'given' : attempt === 0 ? 'made' : 'made again';
      // The first try takes any conflict for the slug's. One of another field comes up again in the next.
      const mayClash = hasUniqueSlug && attempt === 0;
      const shape = `${view.shape}${choice}${mayClash}\0${chosen.map(({ name }) => name).join('\0')}`;
      const insertion = this.insertions.get(view.rights, shape, () =>
        this.compile(view, choice, chosen, mayClash),
      );
      if (vet && attempt === 0) {
        await requireChecks(view, insertion, row);
        await vet({
          rows: (bind) =>
            `SELECT ${unstoredRow([['owner', bind('text', row.owner)], ...assignmentsOf(row.texts, bind)])}`,
          members: membersIn(values),
        });
      }
      const [inserted] = await view.write(insertion.plan, row, { last }).catch((error: unknown) => {
        throw nameOversized(error, resource, row.texts);
      });
      if (inserted) return { item: insertion.selection.decode(inserted), key: String(inserted.at(-1)) };
      await requireChecks(view, insertion, row);
    }
    throw Problem.field(resource.key.name, 'has no free value left', 'conflict');
  }

  /** Only a slug can be a word that a route has, so other keys are spared the check. */
  private reachableKey({ columns }: Values, options: Parameters<typeof makeKey>[2]): string | null {
    const { resource } = this;
    const key = makeKey(resource, columns, options) ?? null;
    const isTaken =
      resource.keySource.kind === 'slug' && this.deps.writer.whyUnreachable(resource.key, key ?? '');
    return isTaken ? (makeKey(resource, columns, { attempt: 1 }) ?? null) : key;
  }

  private async rowOf(view: View, { columns, extras, defaults }: Values): Promise<NewRow> {
    const { cipher } = view.service;
    const texts = new Map<Field, string | null>();
    for (const field of this.stored) {
      let value = field === this.resource.extras ? extras : columns.get(field);
      if (value === undefined || (value === null && field.role)) {
        value =
          field === this.resource.key || field.generated ? null : (defaults?.get(field) ?? fallbackOf(field));
      }
      if (field.role === 'status' && value === 'disabled')
        throw Problem.field(field.name, 'cannot start as disabled');
      texts.set(field, storedText(field, value, cipher));
    }
    for (const { parameter, field } of view.scope) texts.set(field, view.path.get(parameter) ?? null);
    if (view.ancestors.length > 0) {
      for (const [field, text] of await this.deps.reader.parentValues(view)) texts.set(field, text);
    }
    if (!view.caller.trusted) requireFirstStates(view, texts);
    const named =
      this.ownerField && storedText(this.ownerField, columns.get(this.ownerField) ?? null, cipher);
    return { caller: view.caller, texts, owner: named ?? view.caller.uid ?? null };
  }

  /** Setting a field to its default needs no permission. */
  private isDefaultValue({ caller }: View, field: Field, value: unknown): boolean {
    if (field.shows && Array.isArray(value) && value.length === 0) return true;
    const usual = field.role === 'owner' ? caller.uid : fallbackOf(field);
    return typeof value === 'object' && usual !== null ? isDeepStrictEqual(value, usual) : value === usual;
  }

  private compile(
    view: View,
    choice: KeyChoice,
    chosen: readonly Field[],
    mayClash: boolean,
  ): CheckedWrite<NewRow> {
    const { resource } = this;
    const builder = new PlanBuilder<NewRow>();
    const values = new Map<Column, string>([['owner', builder.bind('text', ({ owner }) => owner)]]);
    for (const field of this.stored)
      values.set(
        field,
        builder.bind(boundType(field), ({ texts }) => texts.get(field)),
      );
    // An explanation must not use up a number.
    const unnumbered = `FROM (SELECT ${unstoredRow(values)}) n`;
    if (choice !== 'given' && resource.keySource.kind === 'sequence')
      values.set(
        resource.key,
        `${nextNumberSql(resource, { skipTaken: choice === 'made again' })}::${boundType(resource.key)}`,
      );
    const from = `FROM (SELECT ${unstoredRow(values)}) n`;

    const checks = this.checksOf(view, builder, chosen);
    const selection = view.selection(builder);
    const { row } = view;
    const columns = [...values.keys()].map(quoteColumn).join(', ');
    const stored = [...values.keys()].map((column) => this.storedSql(column, builder)).join(', ');
    const identity = [...resource.identity, 'live' as const].map(quoteColumn).join(', ');
    const sql = `INSERT INTO ${row.from} (${columns}) SELECT ${stored} ${from}
      WHERE ${and(...checks.map(({ holds }) => holds))}
      ${mayClash ? 'ON CONFLICT DO NOTHING' : choice === 'given' ? '' : `ON CONFLICT (${identity}) DO NOTHING`}
      RETURNING ${selection.sql}, ${row.column(resource.key)}::text`;
    const explanation = builder.build(`${selectChecks(checks)} ${unnumbered}`);
    return { plan: builder.build(sql), selection, checks, explanation };
  }

  /** The checks take a new record to be its maker's. What is stored differs where the resource's traits say so. */
  private storedSql(column: Column, { uid }: PlanBuilder<NewRow>): string {
    const { key, fields, traits } = this.resource;
    if (column === 'owner' && traits?.holdsPeople) return quoteColumn(key);
    const isAddedBy = traits?.addedBy !== undefined && column === fields.get(traits.addedBy);
    return isAddedBy ? `coalesce(${quoteColumn(column)}, ${uid})` : quoteColumn(column);
  }

  private checksOf(view: View, builder: PlanBuilder<NewRow>, chosen: readonly Field[]): Check[] {
    const { resource, rights } = view;
    const subject = builder.subject(Table.of(resource).as('n'));
    const via = view.ancestors.at(-1)?.via;
    const references = resource.references.filter(
      (reference) => reference === via || reference.fields.some((field) => chosen.includes(field)),
    );
    return [
      ...references.map((reference) => ({
        holds: usableSql(view, reference, subject),
        refusal: () => (reference === via ? notAllowed(reference.target, 'add to') : unusable(reference)),
      })),
      { holds: rights.condition('c', subject), refusal: () => notAllowed(resource, 'create') },
      ...chosen.map((field) => ({
        holds: rights.writable(field, 'c', subject),
        refusal: () => notWritable(field),
      })),
    ].filter(({ holds }) => holds !== TRUE);
  }
}

/** A value may come from the path too, so the check is on what would be stored. */
function requireFirstStates({ service }: View, texts: NewRow['texts']): void {
  for (const [field, text] of texts) {
    if (!field.transitions || text === storedText(field, fallbackOf(field), service.cipher)) continue;
    const first = stateText(fallbackOf(field));
    throw Problem.field(
      field.name,
      `starts as ${first}, and changes only by ${field.transitions.join(', ')}`,
    );
  }
}
