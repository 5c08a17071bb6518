import { isDeepStrictEqual } from 'node:util';
import { codeOf } from '../../database/failures.js';
import type { Field, Resource } from '../../document/model/model.js';
import { stateText } from '../../document/model/states.js';
import { mustBeUnique } from '../../migrate/constraints.js';
import { PlanCache } from '../../sql/plan.js';
import { Table, unstoredRow } from '../../sql/table.js';
import { groupBy } from '../../support/group-by.js';
import { Problem } from '../../support/problem.js';
import { requireChecks, type CheckedWrite } from '../core/checks.js';
import { storedText } from '../core/field-codec.js';
import { notAllowed } from '../core/problems.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { writeChildren } from './child-writer.js';
import { defaultSourcesOf, type DefaultSource } from './defaults.js';
import { compileInsert, compileInsertAll, type NewRow } from './insert-statement.js';
import { generate, makeKey, requireReachable } from './keys.js';
import { MemberWriter } from './member-writer.js';
import { nameOversized } from './oversized.js';
import { assignmentsOf } from './preview.js';
import type { Vet, Write } from './record-writer.js';
import { RelationWriter } from './relations.js';
import { thawed } from './under-way.js';
import { fallbackOf, isSettable, membersIn, type Values } from './values.js';
import type { WriteDeps } from './write-deps.js';

/** What a new record gets from its call. */
interface Surroundings {
  /** For references that it omits. They need no permission. */
  defaults: ReadonlyMap<Field, unknown>;
  ofParent: Iterable<[Field, string | null]>;
}

/** What a new record leaves to the server. */
interface Omitted {
  isKeyGiven: boolean;
  made: Field[];
}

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
    const row = this.rowOf(view, values, await this.surroundingsOf(view, [values]));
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

  /**
   * Stores records with one statement. False if they have to be created one by one instead: for what follows from each,
   * or to learn which is refused and why. Nothing is stored then.
   */
  async createAll(view: View, list: readonly Values[], prefix?: string): Promise<boolean> {
    const { resource } = this;
    const { writer, quotas } = this.deps;
    const { call, service } = view;
    const isPlain =
      !service.access.groupOf(resource) &&
      !writer.hasListeners(Table.of(resource), 'create') &&
      list.every(({ relations, children }) => isEmpty(relations) && isEmpty(children));
    if (!isPlain) return false;
    const insert = async (): Promise<boolean> => {
      const surroundings = await this.surroundingsOf(view, list);
      const rows = list.map((values) => {
        const row = this.rowOf(view, values, surroundings);
        this.makeValues(view, row, values, { ...this.omittedIn(row), attempt: 0, prefix });
        return row;
      });
      for (const [owner, owned] of groupBy(rows, ({ owner }) => owner)) {
        if (await quotas.countsInGroup(call, resource, owner)) return false;
        await quotas.assertUnderQuota(call, resource, owner, owned.length);
      }
      // What any record sets is checked for all of them, which can only refuse more.
      const chosen = [...new Set(list.flatMap((values) => this.chosenIn(view, values)))];
      const plan = compileInsertAll(view, { stored: this.stored, chosen });
      const [[count] = []] = await view.write(plan, { caller: view.caller, rows });
      if (Number(count) < rows.length) throw notAllowed(resource, 'create');
      return true;
    };
    return call.db.attempt(insert).catch((error: unknown) => {
      if (error instanceof Problem ? error.status < 500 : codeOf(error) !== undefined) return false;
      throw error;
    });
  }

  private omittedIn({ texts }: NewRow): Omitted {
    const isKeyGiven = texts.get(this.resource.key) !== null;
    return { isKeyGiven, made: this.generated.filter((field) => texts.get(field) === null) };
  }

  /** Fills in the key and the generated fields that a record omits. A later attempt gives other unique values. */
  private makeValues(
    { service }: View,
    { texts }: NewRow,
    values: Values,
    { isKeyGiven, made, attempt, prefix }: Omitted & { attempt: number; prefix?: string },
  ): void {
    const { resource } = this;
    if (!isKeyGiven) texts.set(resource.key, this.reachableKey(values, { attempt, prefix }));
    for (const field of made) {
      const value = generate(field, values.columns, mustBeUnique(resource, field) ? attempt : 0);
      texts.set(field, storedText(field, value, service.cipher));
    }
  }

  /** The fields whose values the caller has chosen, and so needs the right to set. */
  private chosenIn(view: View, { columns, relations, children, extras }: Values): Field[] {
    const chosen: Field[] = [];
    for (const values of [columns, relations, children])
      for (const [field, value] of values) {
        const isParent = view.scope.some((one) => one.isParent && one.field === field);
        if (!isParent && !this.isDefaultValue(view, field, value)) chosen.push(field);
      }
    if (extras && this.resource.extras) chosen.push(this.resource.extras);
    return chosen;
  }

  private async insert(
    view: View,
    row: NewRow,
    values: Values,
    { prefix, last, vet }: { prefix?: string; last: boolean; vet?: Vet },
  ): Promise<{ item: StoredItem; key: string }> {
    const { resource } = this;
    const chosen = this.chosenIn(view, values);
    const { isKeyGiven, made } = this.omittedIn(row);
    const hasUniqueSlug = made.some(
      (field) => field.generated?.kind === 'slug' && mustBeUnique(resource, field),
    );

    for (let attempt = 0; attempt < keyAttempts; attempt++) {
      this.makeValues(view, row, values, { isKeyGiven, made, attempt, prefix });
      const choice = isKeyGiven ? 'given' : attempt === 0 ? 'made' : 'made again';
      // The first try takes any conflict for the slug's. One of another field comes up again in the next.
      const mayClash = hasUniqueSlug && attempt === 0;
      const shape = `${view.shape}${choice}${mayClash}\0${chosen.map(({ name }) => name).join('\0')}`;
      const insertion = this.insertions.get(view.rights, shape, () =>
        compileInsert(view, { stored: this.stored, chosen }, { choice, mayClash }),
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

  private async surroundingsOf(view: View, list: readonly Values[]): Promise<Surroundings> {
    const defaults = new Map<Field, unknown>();
    for (const [field, source] of (this.defaults ??= defaultSourcesOf(this.resource, this.deps)))
      if (list.some(({ columns }) => !columns.has(field))) defaults.set(field, await source(view.call));
    return { defaults, ofParent: view.ancestors.length > 0 ? await this.deps.reader.parentValues(view) : [] };
  }

  private rowOf(view: View, { columns, extras }: Values, { defaults, ofParent }: Surroundings): NewRow {
    const { cipher } = view.service;
    const texts = new Map<Field, string | null>();
    for (const field of this.stored) {
      let value = field === this.resource.extras ? extras : columns.get(field);
      if (value === undefined || (value === null && field.role)) {
        value =
          field === this.resource.key || field.generated ? null : (defaults.get(field) ?? fallbackOf(field));
      }
      if (field.role === 'status' && value === 'disabled')
        throw Problem.field(field.name, 'cannot start as disabled');
      texts.set(field, storedText(field, value, cipher));
    }
    for (const { parameter, field } of view.scope) texts.set(field, view.path.get(parameter) ?? null);
    for (const [field, text] of ofParent) texts.set(field, text);
    if (!view.caller.trusted) requireFirstStates(view, texts);
    requireReachable(this.deps.writer.whyUnreachable, view, texts);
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
}

function isEmpty(lists: ReadonlyMap<Field, unknown>): boolean {
  return [...lists.values()].every((list) => Array.isArray(list) && list.length === 0);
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
