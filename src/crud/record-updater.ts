import { isDeepStrictEqual } from 'node:util';
import type { Rights } from '../access/rights.js';
import { bookkeepingColumns } from '../database/bookkeeping.js';
import { quoteName } from '../database/sql.js';
import type { Field, Resource } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { stringifyJson } from '../support/json.js';
import { memberOf } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import { requireRoom } from './caps.js';
import { firstRefusal, selectChecks, unusable, usableSql, type Check } from './checks.js';
import { storedText } from './field-codec.js';
import { columnOf, columnsOf, storedIn, tableOf } from './field-sql.js';
import { withoutSecrets, withStoredSecrets } from './inner-secrets.js';
import { allOf, PlanBuilder, PlanCache, type Plan } from './plan.js';
import type { Loaded, RecordReader } from './record-reader.js';
import { carryReferrers } from './referrers.js';
import { writeRelations } from './relations.js';
import type { Selection } from './selection.js';
import { stampKey, type StampedItem } from './stamp.js';
import { fallbackOf, grownTooLarge, mergedBytesMax, notWritable, type Values } from './values.js';
import { notAllowed, notFound, type KeyedInput, type View } from './view.js';

interface Change extends KeyedInput {
  texts: Map<Field, string | null>;
  extras?: string;
}

interface Update {
  plan: Plan<Change>;
  selection: Selection;
  checks: Check[];
  explanation: Plan<Change>;
}

/** Changes records of one resource. */
export class RecordUpdater {
  private readonly updates = new PlanCache<Update>();
  private readonly restricted = new PlanCache<ReadonlySet<Field>>();

  constructor(
    private readonly resource: Resource,
    private readonly reader: RecordReader,
  ) {}

  update(view: View, key: unknown, values: Values): Promise<StampedItem> {
    this.keepPlace(view, values);
    const restricted = this.restrictedFields(view.rights);
    const needsRecord = (field: Field): boolean =>
      restricted.has(field) ||
      field.role === 'owner' ||
      field.secretsIn !== undefined ||
      this.resource.identity.includes(field);
    const isSimple = values.relations.size === 0 && !this.written(values).some(needsRecord);
    return isSimple ? this.change(view, key, values, { last: true }) : this.changeHeld(view, key, values);
  }

  /** The fields that the rights do not let the caller write, or not on every record. */
  restrictedFields(rights: Rights): ReadonlySet<Field> {
    return this.restricted.get(rights, '', () => {
      const subject = new PlanBuilder().subject('r');
      return new Set(
        [...this.resource.fields.values()].filter((field) => rights.writable(field, 'u', subject) !== 'TRUE'),
      );
    });
  }

  /** The path says where a record is, and only a key that people chose can be renamed. */
  private keepPlace({ ancestors, scope }: View, { columns }: Values): void {
    const { key, keySource } = this.resource;
    for (const field of ancestors.at(-1)?.via.fields ?? []) columns.delete(field);
    for (const { field } of scope) columns.delete(field);
    if ((keySource.kind !== 'client' && keySource.kind !== 'slug') || columns.get(key) === null)
      columns.delete(key);
  }

  private written({ columns, extras }: Values): Field[] {
    const fields = [...columns.keys()];
    return extras && this.resource.extras ? [...fields, this.resource.extras] : fields;
  }

  /** For a change that depends on what the record holds now, or that reaches into other tables. */
  private async changeHeld(view: View, key: unknown, values: Values): Promise<StampedItem> {
    const { resource } = this;
    const before = await this.reader.load(view, key, { needs: ['u'], lock: 'change' });
    dropEchoes(values.columns, before);
    dropEchoes(values.relations, before);
    const refused = [...this.written(values), ...values.relations.keys()].find(
      (field) => !before.writable(field),
    );
    if (refused) throw notWritable(refused);
    for (const [field, value] of values.columns)
      values.columns.set(field, withStoredSecrets(field.secretsIn, value, memberOf(before.item, field.name)));

    const { row } = before.item[stampKey];
    const ownerField = [...values.columns.keys()].find(({ role }) => role === 'owner');
    const owner = ownerField
      ? storedText(ownerField, values.columns.get(ownerField), view.service.cipher)
      : before.owner;
    if (owner !== before.owner) await requireRoom(view, resource, owner, 1);

    const change = (): Promise<StampedItem> => this.change(view, key, values, { last: false });
    const isRenamed = resource.identity.some((field) => values.columns.has(field));
    await (isRenamed ? carryReferrers(view, row, change) : change());
    const newKey = view.keyed(values.columns.get(resource.key) ?? key).key;
    await writeRelations(view, { row, key: newKey, owner }, values.relations);
    return this.reader.reread(view, row);
  }

  private async change(
    view: View,
    key: unknown,
    values: Values,
    options: { last: boolean },
  ): Promise<StampedItem> {
    const input: Change = {
      ...view.keyed(key),
      texts: new Map(),
      extras: values.extras && stringifyJson(values.extras),
    };
    let shape = `${view.shape}${values.extras ? '+' : ''}`;
    for (const [field, value] of values.columns) {
      const stored = value === null && field.role ? fallbackOf(field) : value;
      input.texts.set(field, storedText(field, stored, view.service.cipher));
      shape += `\0${field.name}`;
    }
    const update = this.updates.get(view.rights, shape, () => this.compile(view, values));
    const [updated] = await view.write(update.plan, input, options);
    if (updated) return update.selection.decode(updated);

    const [results] = await view.read(update.explanation, input);
    if (!results) throw notFound(this.resource);
    throw (
      firstRefusal(update.checks, results) ??
      new Problem('conflict', 'The record changed meanwhile. Try again.')
    );
  }

  private compile(view: View, values: Values): Update {
    const { resource } = this;
    const builder = new PlanBuilder<Change>();
    const assigned = new Map<string, string>();
    for (const field of values.columns.keys()) {
      const value = builder.bind(field.role ? 'text' : columnType(field), ({ texts }) => texts.get(field));
      assigned.set(storedIn(field) as string, value);
    }
    if (values.extras && resource.extras?.column) {
      const kept = assigned.get(resource.extras.column) ?? columnOf(resource.extras, 'r');
      assigned.set(
        resource.extras.column,
        `coalesce(${kept}, '{}') || ${builder.bind('jsonb', ({ extras }) => extras)}`,
      );
    }

    const checks = this.checksOf(view, builder, assigned);
    const selection = view.selection(builder);
    const located = view.locate(builder);
    const assignments = [...assigned].map(([column, value]) => `${quoteName(column)} = ${value}, `).join('');
    const sql = `UPDATE ${tableOf(resource)} r SET ${assignments}_version = r._version + 1, _modified = now()
      WHERE ${allOf([located, ...checks.map((check) => check.sql)])} RETURNING ${selection.sql}`;

    const readable = view.rights.condition('r', builder.subject('r'));
    const isKnown = `(${readable}) OR (${view.rights.condition('u', builder.subject('r'))})`;
    const explanation = `${selectChecks(checks)} FROM ${tableOf(resource)} r WHERE ${allOf([located, isKnown])}`;
    return { plan: builder.build(sql), selection, checks, explanation: builder.build(explanation) };
  }

  private checksOf(view: View, builder: PlanBuilder<Change>, assigned: ReadonlyMap<string, string>): Check[] {
    const { resource, rights } = view;
    const own = [...resource.fields.values()].flatMap(({ column }) => column ?? []);
    const columns = [...Object.keys(bookkeepingColumns), ...own].map(
      (column) => `${assigned.get(column) ?? `r.${quoteName(column)}`} AS ${quoteName(column)}`,
    );
    const changed = builder.subject('n');
    const afterwards = (condition: string): string =>
      `EXISTS (SELECT FROM (SELECT ${columns.join(', ')}) n WHERE ${condition})`;

    const checks: Check[] = [
      { sql: rights.condition('u', builder.subject('r')), refusal: () => notAllowed(resource, 'change') },
    ];
    for (const reference of resource.references) {
      if (!reference.fields.some((field) => assigned.has(storedIn(field) as string))) continue;
      // A reference that someone else set may stay as it is.
      const isKept = `(${columnsOf(reference.fields, 'n')}) IS NOT DISTINCT FROM (${columnsOf(reference.fields, 'r')})`;
      const sql = afterwards(`${isKept} OR ${usableSql(reference, rights, changed)}`);
      checks.push({ sql, refusal: () => unusable(reference) });
      if (!view.service.access.isGroup(reference.target)) continue;
      const mayWriteThere = `(${rights.condition('c', changed)}) OR (${rights.condition('u', changed)})`;
      checks.push({
        sql: afterwards(`${isKept} OR ${mayWriteThere}`),
        refusal: () => notAllowed(resource, 'move'),
      });
    }
    const { extras } = resource;
    if (extras?.column && assigned.has(extras.column)) {
      const { settings } = view.service;
      const sizeIn = (row: string): string => `coalesce(octet_length(${columnOf(extras, row)}::text), 0)`;
      checks.push({
        sql: afterwards(`${sizeIn('n')} <= greatest(${mergedBytesMax(settings)}, ${sizeIn('r')})`),
        refusal: () => grownTooLarge(settings),
      });
    }
    if (assigned.has('_uid')) {
      checks.push({
        sql: afterwards(rights.condition('c', changed)),
        refusal: () => notAllowed(resource, 'hand over'),
      });
    }
    return checks;
  }
}

/** A value sent back as it was read changes nothing, so it takes no right. */
function dropEchoes(values: Map<Field, unknown>, { item }: Loaded): void {
  for (const [field, value] of values) {
    // Otherwise the answer would tell whether a guess at a write-only member was right.
    const current = withoutSecrets(field.secretsIn, memberOf(item, field.name));
    const isKnown =
      current !== undefined || !(field.writeOnly || item[stampKey].hidden?.includes(field.name));
    if (isKnown && isDeepStrictEqual(value, current ?? null)) values.delete(field);
  }
}
