import { quoteName, quoteText } from '../database/sql.js';
import type { Field, Reference, Relation, Resource } from '../document/model/model.js';
import { followLinks, keyFieldOf } from '../document/model/relations.js';
import { sqlTypes } from '../sql/column-type.js';
import { quoteColumn, storedName } from '../sql/table.js';
import { convert } from './conversion.js';
import { directive } from './directives.js';
import type { ColumnShape, TableShape } from './shape.js';
import { dropFlags, guard, type Step } from './step.js';

/** How a column of stored copies or placeholders gives way to a relation, or to a value that is computed. */
export interface CopyConversion {
  label: string;
  column: ColumnShape;
  /** What the column is afterwards, if it stays to hold the keys. */
  keys?: ColumnShape;
  /** Runs while all tables are as they were. */
  check: Step[];
  /** Runs before the table's other changes if the column stays, and else once all tables exist. */
  change: Step;
}

interface Tables {
  before: readonly TableShape[];
  after: readonly TableShape[];
}

/** The conversions that the columns of `from` need. Values that would be lost stop them, unless `drop` has their label. */
export function conversionsOf(
  resource: Resource,
  from: TableShape,
  tables: Tables,
  options: { drop: ReadonlySet<string>; dropCommand: string },
): CopyConversion[] {
  const to = tables.after.find(({ table }) => table === from.table);
  return from.columns.flatMap((column) => {
    const field = resource.fields.get(column.field);
    const now = to?.columns.find((other) => other.field === column.field);
    if (!field) return [];
    const isComputed =
      !!(field.shows ?? field.links ?? field.total ?? field.address) || field.role === 'ownerRecord';
    const isConverted = now ? !!field.shows && column.type === 'json' && now.type !== 'json' : isComputed;
    return isConverted ? new Converter(resource, field, column, tables).conversion(now, options) : [];
  });
}

class Converter {
  private readonly table: string;
  private readonly name: string;
  private readonly relation?: Relation;
  /** The stored value as JSON. It is NULL if there is none, or if it is the one that the server made up. */
  private readonly value: string;

  constructor(
    private readonly resource: Resource,
    private readonly field: Field,
    private readonly column: ColumnShape,
    private readonly tables: Tables,
  ) {
    const { type, encrypted, default: fallback } = column;
    this.table = quoteName(resource.table);
    this.name = quoteName(column.name);
    this.relation = field.links ? followLinks(field) : field.shows?.relation;
    const stored = `${this.table}.${this.name}`;
    const json = `nullif(${encrypted ? `${stored}::jsonb` : convert(stored, type, 'json')}, 'null')`;
    const madeUp = fallback && convert(`${fallback}::${sqlTypes[type]}`, type, 'json');
    const isChosen = !field.readOnly && (field.shows?.schema ?? field.schema).default !== undefined;
    this.value = madeUp && !isChosen ? `nullif(${json}, ${madeUp})` : json;
  }

  conversion(
    keys: ColumnShape | undefined,
    { drop, dropCommand }: { drop: ReadonlySet<string>; dropCommand: string },
  ): CopyConversion {
    const { resource, field, column, relation, table, name } = this;
    const label = `${resource.name}.${field.name}`;
    const isDropped = drop.has(label);
    const becomes = relation ? `a relation to ${relation.target.name}` : 'computed';
    const lost = relation
      ? `a stored copy names no ${relation.target.name}, or differs from it`
      : 'a record has a stored value for it';
    const problem = `The field ${label} is now ${becomes}, and converting it would lose data: ${lost}.`;
    const fix = `keep it as it is with "x-crud-${relation ? 'references' : 'role'}: false", correct those records first, or give up what differs with: ${dropCommand} ${dropFlags([label])}`;
    const statements = [
      ...(column.encrypted ? [directive('decrypt', resource.table, column.name)] : []),
      ...(isDropped
        ? []
        : [guard(resource.table, `${this.value} IS NOT NULL AND ${this.isLost()}`, problem, fix)]),
    ];
    const failsIf = isDropped ? undefined : `${lost} (${label})`;
    const check =
      statements.length > 0 ? [{ title: `Check the stored values of ${label}`, statements, failsIf }] : [];

    const title = `Make ${label} ${becomes}`;
    if (!keys) {
      const statements = [...this.moveOut(), `ALTER TABLE ${table} DROP ${name};`];
      return { label, column, check, change: { title, statements } };
    }
    const key = this.keyIn(this.value);
    const alter = `ALTER TABLE ${table} ALTER ${name}`;
    const known = `SELECT ${this.targetKey}::text FROM ${this.target} WHERE _target.${quoteColumn('live')}`;
    const change = [
      `${alter} DROP DEFAULT, ALTER ${name} DROP NOT NULL;`,
      ...(isDropped ? [`UPDATE ${table} SET ${name} = NULL WHERE (${key} IN (${known})) IS NOT TRUE;`] : []),
      `${alter} TYPE ${sqlTypes[keys.type]} USING (${key})::${sqlTypes[keys.type]};`,
    ];
    const converted = { field: column.field, name: column.name, type: keys.type };
    return { label, column, keys: converted, check, change: { title, statements: change } };
  }

  /** SQL that holds for a record with a value that the relation will not show again. */
  private isLost(): string {
    const { relation, field, value, table } = this;
    if (!relation) return 'TRUE';
    const own = (one: Field): string | undefined => this.oldColumn(this.resource, one, table);
    if (relation.kind === 'reference') {
      const keys = keyFieldOf(field);
      const agrees = keys === field ? 'TRUE' : `${own(keys) ?? 'NULL'}::text = ${this.keyIn(value)}`;
      return `(${this.isCopy(value)} AND ${agrees}) IS NOT TRUE`;
    }

    let isKept = field.links ? this.isCopy('_item') : 'FALSE';
    if (relation.kind === 'children') {
      const { target, reference } = relation;
      const belongs = reference.fields.map(
        (one, at) =>
          `${this.oldColumn(target, one, '_target') ?? 'NULL'} = ${own(reference.target.identity[at] as Field) ?? 'NULL'}`,
      );
      isKept = `${this.isCopy('_item', belongs)} OR ${this.isNewChild(reference)}`;
    }
    const items = `jsonb_array_elements(${value}) _item`;
    const repeats = `(SELECT count(*) > count(DISTINCT ${this.keyIn('_item')}) FROM ${items})`;
    return `(EXISTS (SELECT FROM ${items} WHERE (${isKept}) IS NOT TRUE)${field.links ? ` OR ${repeats}` : ''})`;
  }

  /** Whether a record with that key exists, and has each value that the copy has. */
  private isCopy(copy: string, where: readonly string[] = []): string {
    const { target } = this.relation as Relation;
    const old = this.tables.before.find(({ table }) => table === target.table);
    const key = target.builtin ? target.key : old?.columns.find(({ name }) => name === target.key.column);
    if (!key) return 'FALSE';
    const members = [...target.fields.values()].flatMap((field) => {
      const column = this.oldColumn(target, field, '_target');
      const { type = field.type } = old?.columns.find((one) => one.field === field.name) ?? {};
      const value =
        column &&
        (field.role && field.type !== 'timestamp' ? `to_jsonb(${column})` : convert(column, type, 'json'));
      return value ? `WHEN ${quoteText(field.name)} THEN ${value}` : [];
    });
    const differs = `EXISTS (SELECT FROM jsonb_each(CASE jsonb_typeof(${copy}) WHEN 'object' THEN ${copy} END) _member
      WHERE _member.value NOT IN ('null', '[]') AND _member.value IS DISTINCT FROM CASE _member.key ${members.join(' ')} END)`;
    const isLive = `(_target.${quoteColumn('live')} OR ${this.table}.${quoteColumn('live')} IS NULL)`;
    const hasKey = `${this.targetKey} = (${this.keyIn(copy)})::${sqlTypes[key.type]}`;
    return `EXISTS (SELECT FROM ${this.target} WHERE ${[hasKey, isLive, ...where, `NOT ${differs}`].join(' AND ')})`;
  }

  /** The column that held the field's value, if one did in a form that can be compared. */
  private oldColumn({ table, builtin }: Resource, field: Field, alias: string): string | undefined {
    const old = this.tables.before
      .find((shape) => shape.table === table)
      ?.columns.find((one) => one.field === field.name);
    const name = old
      ? !old.encrypted && old.name
      : (builtin || field.role) && !field.encrypted && storedName(field);
    return name ? `${alias}.${quoteName(name)}` : undefined;
  }

  /** Whether `_item` can become a record of its own: it has no key, and only members that have a plain column. */
  private isNewChild(reference: Reference): string {
    const names = this.childColumns(reference).map(({ field }) => quoteText(field));
    if (names.length === 0) return 'FALSE';
    return `(${this.table}.${quoteColumn('live')} AND CASE jsonb_typeof(_item) WHEN 'object' THEN _item - ARRAY[${names.join(', ')}] = '{}' END)`;
  }

  private childColumns({ fields }: Reference): ColumnShape[] {
    const { target } = this.relation as Relation;
    const { columns = [] } = this.tables.after.find(({ table }) => table === target.table) ?? {};
    const isPlain = ({ field: name, encrypted }: ColumnShape): boolean => {
      const field = target.fields.get(name);
      return !!field && !encrypted && !field.shows && field !== target.key && !fields.includes(field);
    };
    const hasOwnKeys = columns.some(
      (column) => column.name === target.key.column && column.default !== undefined,
    );
    return hasOwnKeys ? columns.filter(isPlain) : [];
  }

  /** Statements that put a list's items where the relation keeps them. */
  private moveOut(): string[] {
    const { relation, field, table, value } = this;
    const items = `jsonb_array_elements(CASE jsonb_typeof(${value}) WHEN 'array' THEN ${value} END) WITH ORDINALITY _list (_item, _place)`;
    const [row, live] = [quoteColumn('rowId'), quoteColumn('live')];
    if (field.links) {
      // A deleted record may refer to another that is deleted.
      return [
        `INSERT INTO ${quoteName(field.links.table)} (source_row, target_row, position)
  SELECT DISTINCT ON (${table}.${row}, ${this.targetKey}) ${table}.${row}, _target.${row}, _place
  FROM ${table}, ${items}, ${this.target}
  WHERE ${this.targetKey}::text = ${this.keyIn('_item')} AND (_target.${live} OR ${table}.${live} IS NULL)
  ORDER BY ${table}.${row}, ${this.targetKey}, _target.${live}, _place;`,
      ];
    }
    if (relation?.kind !== 'children') return [];
    const { target, reference } = relation;
    const columns = this.childColumns(reference);
    if (columns.length === 0) return [];
    const inherited = (['owner', 'created'] as const).map(quoteColumn);
    const names = [
      ...inherited,
      ...reference.fields.map(quoteColumn),
      ...columns.map(({ name }) => quoteName(name)),
    ];
    const values = [
      ...[...inherited, ...reference.target.identity.map(quoteColumn)].map((name) => `${table}.${name}`),
      ...columns.map(
        ({ field: member, type, default: fallback = 'NULL' }) =>
          `coalesce(${convert(`nullif(_item -> ${quoteText(member)}, 'null')`, 'json', type)}, ${fallback})`,
      ),
    ];
    return [
      `INSERT INTO ${quoteName(target.table)} (${names.join(', ')})
  SELECT ${values.join(', ')}
  FROM ${table}, ${items}
  WHERE ${this.isNewChild(reference)} ORDER BY ${table}.${row}, _place;`,
      // A table with checks pending cannot be altered.
      'SET CONSTRAINTS ALL IMMEDIATE;',
    ];
  }

  /** SQL for the key in a copy, or for an item that is a key, as text. */
  private keyIn(copy: string): string {
    const { key } = (this.relation as Relation).target;
    const text = `coalesce(${copy} -> ${quoteText(key.name)}, CASE WHEN jsonb_typeof(${copy}) <> 'object' THEN ${copy} END) #>> '{}'`;
    return key.type === 'uuid' ? `lower(${text})` : `(${text})`;
  }

  private get target(): string {
    return `${quoteName((this.relation as Relation).target.table)} _target`;
  }

  private get targetKey(): string {
    return `_target.${quoteColumn((this.relation as Relation).target.key)}`;
  }
}
