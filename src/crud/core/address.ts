import { quoteText } from '../../database/sql.js';
import type { Field, Operation } from '../../document/model/model.js';
import { parseJson } from '../../support/json.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { pointsAt, Table, type Row } from '../../sql/table.js';

const parameters = /\{([^}]*)\}/g;

/** SQL for the values of the parameters in a record's own address, as a JSON array. */
export function addressSql({ address }: Pick<Field, 'address'>, row: Row): string {
  const { operation } = address ?? {};
  if (!operation) return 'NULL::json';
  return `json_build_array(${parameterNames(operation)
    .map((name) => parameterSql(operation, name, row))
    .join(', ')})`;
}

export function parameterNames({ route }: Operation): string[] {
  return [...route.matchAll(parameters)].map(([, name]) => name ?? '');
}

/** Climbs the path from the record until it finds the one that the parameter is about. */
function parameterSql(
  operation: Operation,
  name: string,
  row: Row,
  depth = operation.ancestors.length,
): string {
  const { ancestors, keyFrom } = operation;
  const { resource, scope } = ancestors[depth] ?? operation;
  const own = ancestors[depth]?.parameter ?? (keyFrom?.in === 'path' && keyFrom.parameter);
  const field = own === name ? resource?.key : scope.find(({ parameter }) => parameter === name)?.field;
  const parent = ancestors[depth - 1];
  if (field || !parent) return field ? row.column(field) : quoteText(usualValue(operation, name));
  if (parent.parameter === name) return row.column(parent.via.fields.at(-1) as Field);
  const above = Table.of(parent.resource).as(`${row.alias}_a`);
  return `(SELECT ${parameterSql(operation, name, above, depth - 1)} FROM ${above.from}
    WHERE ${pointsAt(parent.via, row, above)} AND ${above.isLive})`;
}

/** A version or a format says nothing about the record, so any value that the document allows will do. */
export function usualValue({ parameters: declared }: Operation, name: string): string {
  const { schema } = declared.find((one) => one.in === 'path' && one.name === name) ?? {};
  return String(schema?.default ?? schema?.enum?.at(-1) ?? schema?.example ?? 1);
}

/** Turns what `addressSql` selects into the field's value, with a path that has no origin yet. */
export function addressDecoder({ address }: Field): (text: string) => unknown {
  const { operation, members = [] } = address ?? {};
  const literals = operation?.route.split(/\{[^}]*\}/).map(encodeURI) ?? [];
  return (text) => {
    const values = (parseJson(text) as unknown[]).map((value) => encodeURIComponent(String(value)));
    const path = literals.map((literal, at) => literal + (values[at] ?? '')).join('');
    return members.reduceRight<unknown>((inner, name) => ({ [name]: inner }), path);
  };
}

/** Makes the record's address absolute. */
export function addOrigin(item: Members, { name, address }: Field, origin: string): void {
  const [last = name, ...outer] = [name, ...(address?.members ?? [])].reverse();
  const holder = outer.reduceRight<unknown>(memberOf, item);
  const path = memberOf(holder, last);
  if (isObject(holder) && typeof path === 'string') setMember(holder, last, origin + path);
}
