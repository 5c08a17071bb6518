import { isDeepStrictEqual } from 'node:util';
import { quoteName } from '../database/sql.js';
import type { Field, Resource } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { Problem } from '../support/problem.js';
import { capOf, grantsOf, requireRoom } from './caps.js';
import { firstRefusal, selectChecks, unusable, usableSql, type Check } from './checks.js';
import { storedText } from './field-codec.js';
import { columnOf, storedIn, tableOf } from './field-sql.js';
import { makeKey, nextNumberSql } from './keys.js';
import { allOf, PlanBuilder, PlanCache, type Plan, type PlanInput } from './plan.js';
import type { RecordReader } from './record-reader.js';
import { writeRelations } from './relations.js';
import type { Selection } from './selection.js';
import { stampKey, type StampedItem } from './stamp.js';
import { fallbackOf, notWritable, type Values } from './values.js';
import { notAllowed, type View } from './view.js';

interface NewRow extends PlanInput {
  texts: Map<Field, string | null>;
  owner: string | null;
}

interface Insertion {
  plan: Plan<NewRow>;
  selection: Selection;
  checks: Check[];
  explanation: Plan<NewRow>;
}

/** Who gives the key: the client, the server, or the server after its first choice was taken. */
type KeyChoice = 'given' | 'made' | 'made again';

const keyAttempts = 5;

/** Inserts records of one resource. */
export class RecordCreator {
  private readonly insertions = new PlanCache<Insertion>();
  private readonly stored: Field[];
  private readonly ownerField?: Field;

  constructor(
    private readonly resource: Resource,
    private readonly reader: RecordReader,
  ) {
    const fields = [...resource.fields.values()].filter((field) => storedIn(field) !== undefined);
    this.ownerField = fields.find(({ role }) => role === 'owner');
    this.stored = fields.filter(({ role }) => role !== 'owner');
  }

  async create(view: View, values: Values, prefix?: string): Promise<StampedItem> {
    const { resource } = this;
    const row = await this.rowOf(view, values);
    if (capOf(resource, await grantsOf(view, row.owner))) await requireRoom(view, resource, row.owner, 1);

    const hasRelations = values.relations.size > 0 || view.service.access.isGroup(resource);
    const chosen = [...values.columns, ...values.relations]
      .filter(([field, value]) => !this.isUsual(view, field, value))
      .map(([field]) => field);
    if (values.extras && resource.extras) chosen.push(resource.extras);
    const isKeyGiven = row.texts.get(resource.key) !== null;

    for (let attempt = 0; attempt < keyAttempts; attempt++) {
      if (!isKeyGiven)
        row.texts.set(resource.key, makeKey(resource, values.columns, { attempt, prefix }) ?? null);
      const choice = isKeyGiven ? 'given' : attempt === 0 ? 'made' : 'made again';
      const shape = `${view.shape}${choice}\0${chosen.map(({ name }) => name).join('\0')}`;
      const insertion = this.insertions.get(view.rights, shape, () => this.compile(view, choice, chosen));
      const [inserted] = await view.write(insertion.plan, row, { last: !hasRelations });
      if (inserted) {
        const item = insertion.selection.decode(inserted);
        if (!hasRelations) return item;
        const held = { row: item[stampKey].row, key: String(inserted.at(-1)), owner: row.owner };
        await writeRelations(view, held, values.relations);
        return this.reader.reread(view, held.row);
      }
      const [results = []] = await view.read(insertion.explanation, row);
      const refusal = firstRefusal(insertion.checks, results);
      if (refusal) throw refusal;
    }
    throw Problem.field(resource.key.name, 'has no free value left', 'conflict');
  }

  private async rowOf(view: View, { columns, extras, defaults }: Values): Promise<NewRow> {
    const { cipher } = view.service;
    const texts = new Map<Field, string | null>();
    for (const field of this.stored) {
      let value = field === this.resource.extras ? extras : columns.get(field);
      if (value === undefined || (value === null && field.role)) {
        value = field === this.resource.key ? null : (defaults?.get(field) ?? fallbackOf(field));
      }
      if (field.role === 'status' && value === 'disabled')
        throw Problem.field(field.name, 'cannot start as disabled');
      texts.set(field, storedText(field, value, cipher));
    }
    for (const { parameter, field } of view.scope) texts.set(field, view.path.get(parameter) ?? null);
    if (view.ancestors.length > 0) {
      for (const [field, text] of await this.reader.parentValues(view)) texts.set(field, text);
    }
    const named =
      this.ownerField && storedText(this.ownerField, columns.get(this.ownerField) ?? null, cipher);
    return { caller: view.caller, texts, owner: named ?? view.caller.uid ?? null };
  }

  /** A value that the record would get anyway takes no right to set. */
  private isUsual({ caller }: View, field: Field, value: unknown): boolean {
    const usual = field.role === 'owner' ? caller.uid : fallbackOf(field);
    return typeof value === 'object' && usual !== null ? isDeepStrictEqual(value, usual) : value === usual;
  }

  private compile(view: View, choice: KeyChoice, chosen: readonly Field[]): Insertion {
    const { resource } = this;
    const builder = new PlanBuilder<NewRow>();
    const values = new Map([['_uid', builder.bind('text', ({ owner }) => owner)]]);
    for (const field of this.stored) {
      const type = field.role ? 'text' : columnType(field);
      const isNumbered =
        field === resource.key && choice !== 'given' && resource.keySource.kind === 'sequence';
      const value = isNumbered
        ? `${nextNumberSql(resource, { skipTaken: choice === 'made again' })}::${type}`
        : builder.bind(type, ({ texts }) => texts.get(field));
      values.set(storedIn(field) as string, value);
    }
    // The policy may ask about bookkeeping that the table would fill in by itself.
    const whole = new Map([
      ['_privacy', "'secret'::text"],
      ['_status', "'active'::text"],
      ['_live', 'TRUE'],
      ...values,
    ]);
    const from = `FROM (SELECT ${[...whole].map(([column, value]) => `${value} AS ${quoteName(column)}`).join(', ')}) n`;

    const checks = this.checksOf(view, builder, chosen);
    const selection = view.selection(builder);
    const columns = [...values.keys()].map(quoteName).join(', ');
    const identity = resource.identity.map((field) => quoteName(storedIn(field) as string)).join(', ');
    const sql = `INSERT INTO ${tableOf(resource)} AS r (${columns}) SELECT ${columns} ${from}
      WHERE ${allOf(checks.map((check) => check.sql))}
      ${choice === 'given' ? '' : `ON CONFLICT (${identity}, _live) DO NOTHING`}
      RETURNING ${selection.sql}, ${columnOf(resource.key, 'r')}::text`;
    return {
      plan: builder.build(sql),
      selection,
      checks,
      explanation: builder.build(`${selectChecks(checks)} ${from}`),
    };
  }

  private checksOf(view: View, builder: PlanBuilder<NewRow>, chosen: readonly Field[]): Check[] {
    const { resource, rights } = view;
    const subject = builder.subject('n');
    const via = view.ancestors.at(-1)?.via;
    const references = resource.references.filter(
      (reference) => reference === via || reference.fields.some((field) => chosen.includes(field)),
    );
    return [
      ...references.map((reference) => ({
        sql: usableSql(reference, rights, subject),
        refusal: () => (reference === via ? notAllowed(reference.target, 'add to') : unusable(reference)),
      })),
      { sql: rights.condition('c', subject), refusal: () => notAllowed(resource, 'create') },
      ...chosen.map((field) => ({
        sql: rights.writable(field, 'c', subject),
        refusal: () => notWritable(field),
      })),
    ].filter(({ sql }) => sql !== 'TRUE');
  }
}
