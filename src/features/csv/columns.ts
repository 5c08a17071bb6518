import { isNumberAsText } from '../../document/model/decimals.js';
import type { Operation, Resource, Schema } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { fieldsInPath } from '../../document/model/relations.js';
import { makeSchema } from '../../document/model/schemas.js';
import { typesIn } from '../../document/model/text-value.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { groupBy } from '../../support/group-by.js';
import { misspelt } from '../../support/nearest.js';
import { kindOf, othersColumn, unescapeFormula, type CellKind } from './cells.js';
import { rowProblem, type RowError } from './row-errors.js';

/** A column of a file that sets a member of each record. */
export interface Column {
  /** From 0. */
  index: number;
  header: string;
  name: string;
  schema: Schema;
  kind: CellKind | 'date' | 'timestamp';
  /** A number that the schema takes as a string. */
  isText: boolean;
  /** So an empty cell is `null`. Otherwise it leaves the member out. */
  isNullable: boolean;
  /** The member as a list shows it. */
  shown?: Schema;
  /** The key of the related record that replies show here. */
  relatedKey?: string;
}

const anyValue = makeSchema();

/** What the columns of a file can be called for one create: what it takes, and what an export has besides. */
export class ColumnNames {
  /** Without a schema for what only replies have, which is passed over. */
  private readonly members = new Map<string, Schema | undefined>();
  private readonly shown: Map<string, Schema>;
  private readonly similar: Map<string, string[]>;
  private readonly isOpen: boolean;
  private readonly resource: Resource;

  constructor(operation: Operation, operations: readonly Operation[]) {
    const { body, resource } = operation;
    this.resource = resource as Resource;
    const variants = withVariants(body?.record as Schema);
    const shown = operations.flatMap(
      (one) => (one.resource === resource && one.action === 'list' && one.reply.record) || [],
    );
    this.shown = propertiesOf(shown.flatMap(withVariants));
    for (const name of this.shown.keys()) this.members.set(name, undefined);
    for (const { name } of fieldsInPath(operation)) this.members.set(name, undefined);
    for (const [name, schema] of propertiesOf(variants))
      this.members.set(name, schema.readOnly ? undefined : schema);
    this.isOpen = isOpen(variants) && this.resource.extras !== undefined;
    if (!this.members.has(othersColumn)) this.members.set(othersColumn, this.isOpen ? anyValue : undefined);
    this.similar = groupBy([...this.members.keys()], normalizeName);
  }

  get writable(): string[] {
    return [...this.members].flatMap(([name, schema]) => (schema && name !== othersColumn ? name : []));
  }

  /** The schema names no member, so any text can be a header. */
  get takesAny(): boolean {
    return this.isOpen && this.writable.length === 0;
  }

  readonly isColumn = (header: string): boolean => this.nameOf(header) !== undefined;

  /** The columns that set something. It throws for a header that names nothing, or the same as another. */
  columnsOf({ row, names: headers }: { row: number; names: readonly string[] }): Column[] {
    const errors: RowError[] = [];
    const columns: Column[] = [];
    for (const [index, header] of headers.entries()) {
      const refuse = (message: string): void =>
        void errors.push({ row, column: header, field: header, message });
      const name = this.nameOf(header);
      const schema = name === undefined ? this.isOpen && anyValue : this.members.get(name);
      if (header === '' || schema === undefined) continue;
      if (!schema) refuse(`is not a field that this operation takes${this.hintFor(header)}`);
      else if (columns.some((other) => other.name === (name ?? header)))
        refuse('is the same column as an earlier one');
      else columns.push({ index, header, ...this.describe(name ?? header, schema) });
    }
    if (errors.length > 0) throw rowProblem(errors);
    return columns;
  }

  private hintFor(header: string): string {
    const meant = misspelt(header, this.writable);
    return meant ? `. Did you mean ${meant}?` : '';
  }

  private nameOf(written: string): string | undefined {
    const header = unescapeFormula(written).normalize();
    if (this.members.has(header)) return header;
    const [only, other] = this.similar.get(normalizeName(header)) ?? [];
    return other === undefined && only !== othersColumn ? only : undefined;
  }

  private describe(name: string, schema: Schema): Omit<Column, 'index' | 'header'> {
    const field = this.resource.fields.get(name);
    const declared = name === othersColumn ? 'json' : kindOf(schema);
    const isText = declared === 'text' && !!field && isNumberAsText(field);
    const ofTime = ({ date: 'date', 'date-time': 'timestamp' } as const)[
      schema.format as 'date' | 'date-time'
    ];
    const kind = isText ? 'number' : (declared === 'text' && ofTime) || declared;
    const relatedKey = declared === 'json' ? undefined : field?.shows?.relation.target.key.name;
    const isNullable = typesIn(schema).includes('null');
    return { name, schema, shown: this.shown.get(name), kind, isText, isNullable, relatedKey };
  }
}
