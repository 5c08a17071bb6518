import type { JsonType, Operation, Parameter, ParameterUse } from '../../document/model/model.js';

function query(
  name: string,
  use: ParameterUse,
  type: JsonType,
  description: string,
  constraints = {},
): Parameter {
  return {
    name,
    in: 'query',
    required: false,
    use,
    schema: { types: [type], description, constraints, extensions: {} },
  };
}

const forLists = [
  query(
    'filter',
    { kind: 'filter' },
    'string',
    'A JSON object of conditions, such as {"name":"A%","age":{"gte":3}}.',
  ),
  query('sort', { kind: 'sort' }, 'string', 'Fields joined by commas, each with an optional :asc or :desc.'),
  query('limit', { kind: 'limit' }, 'integer', 'The most records in the page.', { minimum: 1 }),
  query('offset', { kind: 'offset' }, 'integer', 'The number of records to skip.', { minimum: 0 }),
  query('cursor_next', { kind: 'cursor' }, 'string', 'The cursor that the page before gave.'),
];

const forDeletes = [
  query('force', { kind: 'force' }, 'boolean', 'Removes the record without keeping it in the trashcan.'),
];

/** The operation's own parameters, then those that every list and delete takes where their names are free. */
export function parametersOf({ action, parameters }: Operation): Parameter[] {
  const defaults = action === 'list' ? forLists : action === 'delete' ? forDeletes : [];
  const isFree = ({ name }: Parameter): boolean =>
    !parameters.some((own) => own.in === 'query' && own.name === name);
  return [...parameters, ...defaults.filter(isFree)];
}
