import type { Settings } from '../../config/settings.js';
import type { Action, JsonType, Operation, Parameter } from '../../document/model/model.js';

type DefaultUse =
  'filter' | 'sort' | 'limit' | 'offset' | 'cursor' | 'force' | 'search' | 'expand' | 'fields';

function query(
  name: string,
  kind: DefaultUse,
  type: JsonType,
  description: string,
  minimum?: number,
): Parameter {
  const constraints = minimum === undefined ? {} : { minimum };
  const schema = { types: [type], description, constraints, extensions: {} };
  return { name, in: 'query', required: false, use: { kind }, schema };
}

const forLists = [
  query('filter', 'filter', 'string', 'A JSON object of conditions, such as {"name":"A%","age":{"gte":3}}.'),
  query('sort', 'sort', 'string', 'Fields joined by commas, each with an optional :asc or :desc.'),
  query('limit', 'limit', 'integer', 'The most records in the page.', 1),
  query('offset', 'offset', 'integer', 'The number of records to skip.', 0),
  query('cursor_next', 'cursor', 'string', 'The cursor that the page before gave.'),
];

const departure = "The reply may then depart from this operation's schema.";

const forReads = [
  query('expand', 'expand', 'string', `Relations to add, joined by commas. ${departure}`),
  query('fields', 'fields', 'string', `The only members to show, joined by commas. ${departure}`),
];

const search = query('search', 'search', 'string', 'Words, each of which must be part of some text field.');

const forDeletes = [
  query('force', 'force', 'boolean', 'Removes the record without keeping it in the trashcan.'),
];

const standard: Partial<Record<Action, Parameter[]>> = { list: forLists, delete: forDeletes };
const extended: Partial<Record<Action, Parameter[]>> = { list: [search, ...forReads], get: forReads };

/** The operation's own parameters, then those that every one of its kind takes where their names are free. */
export function parametersOf(
  { action, parameters }: Operation,
  { extended_queries: isExtended }: Partial<Settings> = {},
): Parameter[] {
  const defaults = [...(standard[action] ?? []), ...((isExtended && extended[action]) || [])];
  const isFree = ({ name }: Parameter): boolean =>
    !parameters.some((own) => own.in === 'query' && own.name === name);
  return [...parameters, ...defaults.filter(isFree)];
}
