import { actionLetter } from '../../access/action-letter.js';
import { usualValue } from '../../crud/core/address.js';
import type { Call } from '../../crud/core/call.js';
import { keyText } from '../../crud/core/field-codec.js';
import { notFound } from '../../crud/core/problems.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { fieldsInPath, keyFieldOf } from '../../document/model/relations.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, or, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { misspelt } from '../../support/nearest.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import type { RecordOperation } from './restyle.js';

/** What a request says of a record's fields, as text. */
export type Known = ReadonlyMap<Field, string>;

type Asker = Pick<Call, 'caller' | 'db'>;

export function resourceNamed(resources: readonly Resource[], name: string): Resource {
  const found = resources.find((resource) => resource.name === name);
  if (found) return found;
  const meant = misspelt(
    name,
    resources.map((resource) => resource.name),
  );
  const hint = meant ? `. Did you mean "${meant}"?` : '';
  throw Problem.field('resource', `is ${JSON.stringify(name)}, which is no resource${hint}`, 'not-found');
}

/** The key, and the fields that a query names, such as a parent's key. */
export function knownFrom(resource: Resource, query: unknown, key?: string): Map<Field, string> {
  const known = new Map<Field, string>();
  for (const field of resource.fields.values()) {
    const value = memberOf(query, field.name);
    if (typeof value === 'string') known.set(field, value);
  }
  return key === undefined ? known : known.set(resource.key, key);
}

/** Selects from the live record that has this identity. */
export async function selectFrom(
  { caller, db }: Asker,
  resource: Resource,
  known: Known,
  select: (subject: SqlSubject) => { columns: string[]; where?: Condition },
): Promise<(string | null)[]> {
  const builder = new PlanBuilder();
  const row = Table.of(resource).as('r');
  const hasIdentity = resource.identity.map((field) => {
    if (!known.has(field))
      throw Problem.field(field.name, `is required, to say which ${resource.name} is meant`);
    const text = keyText(field, known.get(field));
    if (text === undefined) throw notFound(resource);
    return eq(row.column(field), builder.value(columnType(field), text));
  });
  const { columns, where = TRUE } = select(builder.subject(row));
  const { statement, bind } = builder.build(
    `SELECT ${columns.join(', ')} FROM ${row.from} WHERE ${and(row.isLive, ...hasIdentity, where)}`,
    { prepared: false },
  );
  const [found] = await db.read(statement, bind({ caller }));
  if (!found) throw notFound(resource);
  return [...found];
}

/**
 * The values of an operation's path parameters. What the request leaves out is read from the record and its parents, if
 * the caller may read those. It gives nothing for a record that is not on this path.
 */
export async function locate(
  { access }: Needs<'access'>,
  asker: Asker,
  operation: RecordOperation,
  given: Known,
): Promise<Map<string, string> | undefined> {
  const { ancestors, keyFrom } = operation;
  const params = new Map<string, string>();
  let known = new Map(given);
  if (keyFrom?.in === 'path') params.set(keyFrom.parameter, given.get(operation.resource.key) ?? '');

  for (let depth = ancestors.length; depth >= 0; depth--) {
    const { resource, scope } = ancestors[depth] ?? operation;
    const missing = fieldsInPath({ ancestors: ancestors.slice(0, depth), scope }).filter(
      (one) => !known.has(one),
    );
    if (missing.length > 0) {
      const isNamed = keyFrom ?? (operation.action === 'list' && known.has(resource.key));
      if (depth === ancestors.length && !isNamed) return undefined;
      const rights = access.rights(resource, asker.caller, operation);
      const letter = depth === ancestors.length ? actionLetter(operation) : 'r';
      const values = await selectFrom(asker, resource, known, (subject) => ({
        columns: missing.map((field) => subject.row.column(field)),
        where: or(rights.condition('r', subject), rights.condition(letter, subject)),
      }));
      if (values.includes(null)) return undefined;
      for (const [at, field] of missing.entries()) known.set(field, values[at] as string);
    }
    for (const { parameter, field } of scope) params.set(parameter, known.get(field) as string);
    const parent = ancestors[depth - 1];
    if (!parent) break;
    const keys = parent.via.fields.map((field) => known.get(field) as string);
    known = new Map(parent.resource.identity.map((field, at) => [field, keys[at] as string]));
    params.set(parent.parameter, keys.at(-1) as string);
  }
  return withUsualValues(operation, params);
}

function withUsualValues(operation: Operation, params: Map<string, string>): Map<string, string> {
  for (const { name, in: place } of operation.parameters)
    if (place === 'path' && !params.has(name)) params.set(name, usualValue(operation, name));
  return params;
}

export function isNotFound(error: unknown): boolean {
  return error instanceof Problem && error.kind === 'not-found';
}

/** The keys that a record holds, its own and those of related records. */
export function keysIn({ fields }: Resource, record: Members): Map<Field, string> {
  const keys = new Map<Field, string>();
  for (const field of fields.values()) {
    const value = memberOf(record, field.name);
    const key =
      field.shows && isObject(value) ? memberOf(value, field.shows.relation.target.key.name) : value;
    if (key != null && !isObject(key) && !Array.isArray(key)) keys.set(keyFieldOf(field), String(key));
  }
  return keys;
}
