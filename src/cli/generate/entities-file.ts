import type { Field } from '../../document/model/model.js';
import { columnName } from '../../sql/table.js';
import type { CodePlan } from './code-plan.js';
import { NameAllocator } from './name-allocator.js';
import { Code, literal, quoted } from './source-text.js';
import { member, objectType, TypeWriter, union } from './type-writer.js';

const preamble = `import type { Call } from 'crudwright';

/** What every table has beside the columns of its fields. */
export interface Bookkeeping {
  ${columnName('rowId')}: string;
  /** The owner. */
  ${columnName('owner')}: string | null;
  ${columnName('privacy')}: string;
  ${columnName('status')}: string;
  ${columnName('version')}: number;
  ${columnName('created')}: Date;
  ${columnName('modified')}: Date;
}

async function repository<Row extends object>(call: Pick<Call, 'db'>, resource: string) {
  return (await call.db.manager()).getRepository<Row & Bookkeeping>(resource);
}`;

/** src/generated/entities.ts: TypeORM's view of the tables. The entities themselves are made at each start. */
export function entitiesFile({ controllers }: CodePlan): string {
  const names = new NameAllocator(['Bookkeeping']);
  const writer = new TypeWriter(names);
  const rows = controllers.flatMap(({ record }) =>
    record ? { ...record, rowType: names.claim(`${record.itemType}Row`) } : [],
  );

  const declarations = rows.map(({ resource, rowType }) => {
    const members = [...resource.fields.values()]
      .filter(({ column, name }) => column !== undefined && !name.startsWith('_'))
      .map((field) => member(field.name, columnType(field, writer)));
    return `export type ${rowType} = ${objectType(members)};`;
  });
  const repositories = rows.map(({ resource: { name }, rowType }) => [
    name,
    new Code(`(call: Pick<Call, 'db'>) => repository<${rowType}>(call, ${quoted(name)})`),
  ]);
  return [
    preamble,
    ...declarations,
    ...writer.declarations(),
    "/** Repositories in the call's transaction. They apply no policy: see `withFilter` of `this.service.access`. */\n" +
      `export const repositories = ${literal(Object.fromEntries(repositories))};`,
  ].join('\n\n');
}

function columnType({ type, encrypted, required, schema }: Field, writer: TypeWriter): string {
  const value = type === 'timestamp' && !encrypted ? 'Date' : writer.typeOf(schema, 'Output');
  return required || value.endsWith(' | null') ? value : union([value, 'null']);
}
