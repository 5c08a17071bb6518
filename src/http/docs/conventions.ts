import type { Json } from '../../document/json.js';
import type { Action, Operation } from '../../document/model.js';

const query = (name: string, description: string, schema: Json): Json => ({
  name,
  in: 'query',
  description,
  schema,
});
const header = (name: string, description: string): Json => ({
  name,
  in: 'header',
  description,
  schema: text,
});
const text = { type: 'string' };

/** The parameters that the engine takes without their being declared. */
export const parameterComponents = {
  filter: query('filter', 'A JSON object of conditions, such as `{"name": "a%", "age": {"gte": 3}}`.', text),
  sort: query('sort', 'Fields joined by commas, each with an optional `:asc` or `:desc`.', text),
  limit: query('limit', 'The most records on a page.', { type: 'integer', minimum: 1 }),
  offset: query('offset', 'How many records to skip.', { type: 'integer', minimum: 0 }),
  cursor_next: query('cursor_next', 'Asks for the page after the one that gave this cursor.', text),
  force: query('force', 'Removes for good, without the trashcan.', { type: 'boolean' }),
  'If-Match': header('If-Match', 'Goes ahead only if the record still has this ETag.'),
  'If-None-Match': header('If-None-Match', 'Answers 304 if the record still has this ETag.'),
  'Idempotency-Key': header(
    'Idempotency-Key',
    'A request that is repeated with the same key takes effect once.',
  ),
};

const parametersByAction: Record<Action, (keyof typeof parameterComponents)[]> = {
  list: ['filter', 'sort', 'limit', 'offset', 'cursor_next'],
  create: ['Idempotency-Key'],
  get: ['If-None-Match'],
  replace: ['If-Match'],
  update: ['If-Match'],
  delete: ['force', 'If-Match'],
  custom: [],
};

export function conventionalParameters({ action, parameters }: Operation): Json[] {
  return parametersByAction[action]
    .filter((name) => !parameters.some((declared) => declared.name.toLowerCase() === name.toLowerCase()))
    .map((name) => ({ $ref: `#/components/parameters/${name}` }));
}

function serviceRoute(summary: string, mediaType: string, schema: Json, more: Json = {}): Json {
  const responses = { 200: { description: summary, content: { [mediaType]: { schema } } } };
  return { get: { tags: ['built in: service'], summary, responses, ...more } };
}

/** The routes of every service that no document declares. */
export function serviceRoutes(metricsAreOpen: boolean): Json {
  const object = { type: 'object', additionalProperties: true };
  const content = {
    'application/health+json': { schema: { ...object, required: ['status'], properties: { status: text } } },
  };
  return {
    '/health': serviceRoute('Whether the stores answer', 'application/health+json', object, {
      security: [],
      responses: {
        200: { description: 'They do.', content },
        503: { description: 'A store is down.', content },
      },
    }),
    '/metrics': serviceRoute('Metrics for Prometheus', 'text/plain', text, {
      security: metricsAreOpen ? [] : [{ bearer: [] }],
    }),
    '/config/v1/config': serviceRoute(
      'The settings without their secrets, for an admin',
      'application/json',
      object,
    ),
  };
}
