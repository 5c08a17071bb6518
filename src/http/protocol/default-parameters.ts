import type { JsonType, Operation, Parameter } from '../../document/model/model.js';

type DefaultUse = 'filter' | 'sort' | 'limit' | 'offset' | 'cursor' | 'force';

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

const forDeletes = [
  query('force', 'force', 'boolean', 'Removes the record without keeping it in the trashcan.'),
];

/** The operation's own parameters, then those that every list and delete takes where their names are free. */
export function parametersOf({ action, parameters }: Operation): Parameter[] {
  const defaults = action === 'list' ? forLists : action === 'delete' ? forDeletes : [];
  const isFree = ({ name }: Parameter): boolean =>
    !parameters.some((own) => own.in === 'query' && own.name === name);
  return [...parameters, ...defaults.filter(isFree)];
}
