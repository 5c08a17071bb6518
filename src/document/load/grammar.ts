export type Kind =
  | 'document'
  | 'info'
  | 'components'
  | 'pathItem'
  | 'operation'
  | 'parameter'
  | 'header'
  | 'requestBody'
  | 'response'
  | 'mediaType'
  | 'schema'
  | 'callback'
  | 'other';

/** What a member holds: one object of a kind, a list or a mapping of them, or data that is taken as it is. */
export type Slot = Kind | `${Kind}[]` | `${Kind}{}` | 'data' | 'prose';

export const httpMethods = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch'] as const;

/** Their values are whole numbers, 0 or more. */
export const countKeywords = [
  'minLength',
  'maxLength',
  'minItems',
  'maxItems',
  'minProperties',
  'maxProperties',
];
export const numberKeywords = ['minimum', 'maximum', 'multipleOf', ...countKeywords];

function all(slot: Slot, names: string): Record<string, Slot> {
  return Object.fromEntries(names.split(' ').map((name) => [name, slot]));
}

const prose = all('prose', 'summary description title externalDocs deprecated example');

/** Swagger 2.0 writes these on a parameter itself, and OpenAPI 3 in its schema. */
const valueKeywords = {
  ...all('data', 'type format default enum pattern exclusiveMinimum exclusiveMaximum uniqueItems'),
  ...all('data', numberKeywords.join(' ')),
  items: 'schema',
} as const;

const header = {
  ...prose,
  ...valueKeywords,
  ...all('data', 'required style explode collectionFormat'),
  schema: 'schema',
  content: 'mediaType{}',
  examples: 'other{}',
} as const;

/** The members of each kind of object, in Swagger 2.0 and OpenAPI 3 together. */
export const grammar: Record<Kind, Record<string, Slot>> = {
  document: {
    ...all('data', 'openapi swagger host basePath schemes consumes produces security definitions'),
    ...all('pathItem{}', 'paths webhooks'),
    ...all('other[]', 'servers tags'),
    info: 'info',
    components: 'components',
    parameters: 'parameter{}',
    responses: 'response{}',
    securityDefinitions: 'other{}',
  },
  info: { ...prose, version: 'data' },
  components: {
    ...all('other{}', 'securitySchemes examples links'),
    schemas: 'data',
    parameters: 'parameter{}',
    headers: 'header{}',
    requestBodies: 'requestBody{}',
    responses: 'response{}',
    callbacks: 'callback{}',
    pathItems: 'pathItem{}',
  },
  pathItem: { ...prose, ...all('operation', `${httpMethods.join(' ')} trace`), parameters: 'parameter[]' },
  operation: {
    ...prose,
    ...all('data', 'operationId security consumes produces'),
    tags: 'prose',
    parameters: 'parameter[]',
    requestBody: 'requestBody',
    responses: 'response{}',
    callbacks: 'callback{}',
  },
  parameter: { ...header, ...all('data', 'name in') },
  header,
  requestBody: { ...prose, required: 'data', content: 'mediaType{}' },
  response: { ...prose, schema: 'schema', content: 'mediaType{}', headers: 'header{}', links: 'other{}' },
  mediaType: { ...prose, schema: 'schema', examples: 'other{}' },
  schema: {
    ...prose,
    ...valueKeywords,
    ...all('data', 'const required nullable readOnly writeOnly discriminator dependentRequired'),
    ...all('schema', 'additionalProperties unevaluatedProperties not if then else contains propertyNames'),
    ...all('schema[]', 'allOf oneOf anyOf prefixItems'),
    ...all('schema{}', 'properties patternProperties dependentSchemas $defs'),
    examples: 'prose',
  },
  callback: {},
  other: {},
};
