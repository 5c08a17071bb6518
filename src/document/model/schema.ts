/**
 * JSON Schema 2020-12 whatever the document's version: `$ref`s are resolved (so the graph may have cycles),
 * `allOf` is merged, and `nullable` or a union with `null` has become a `null` in `types` (and in `enum`).
 */
export interface Schema {
  /** Its name among the document's components. */
  name?: string;
  /** Absent when any type will do. */
  types?: JsonType[];
  format?: string;
  enum?: unknown[];
  default?: unknown;
  description?: string;
  /** Its `example`, or the first of its `examples`. It may not be valid. */
  example?: unknown;
  readOnly?: boolean;
  writeOnly?: boolean;
  properties?: Map<string, Schema>;
  required?: string[];
  /** Absent when the document does not say. */
  additionalProperties?: boolean | Schema;
  patternProperties?: Map<string, Schema>;
  items?: Schema;
  prefixItems?: Schema[];
  oneOf?: Schema[];
  anyOf?: Schema[];
  not?: Schema;
  /** Keywords that hold no schema and go to the validator as they are: `maxLength`, `minimum`, `pattern`… */
  constraints: Record<string, unknown>;
  /** The `x-crud-*` keywords, without that prefix. */
  extensions: Record<string, unknown>;
}

export type JsonType = 'string' | 'integer' | 'number' | 'boolean' | 'object' | 'array' | 'null';
