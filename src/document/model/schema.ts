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
  title?: string;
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
  /** Picks among `oneOf`, or else `anyOf`. From edition 2 on, a base schema has its subtypes as `oneOf`. */
  discriminator?: Discriminator;
  /** In a record that has the members of all its variants: the properties that are there only for that reason. */
  borrowed?: ReadonlyMap<string, Schema>;
  not?: Schema;
  /** It is an object, and the reference to it has a type such as `number` beside it. */
  hasStrayType?: boolean;
  /** Keywords that hold no schema and go to the validator as they are: `maxLength`, `minimum`, `pattern`… */
  constraints: Record<string, unknown>;
  /** The `x-crud-*` keywords, without that prefix. */
  extensions: Record<string, unknown>;
}

/** The member whose value, the tag, says which branch of a union an object is. Branches are given by position. */
export interface Discriminator {
  name: string;
  /** Nearly always one for each tag. */
  branches: ReadonlyMap<string, readonly number[]>;
  /** The branches that no tag names. They take any other tag. */
  unnamed: readonly number[];
  /** The branch of an object without a tag. Otherwise that is judged as if there were no discriminator. */
  untagged?: number;
  /** False under edition 1, which has stored objects whose tag is unknown or names the wrong branch. */
  isStrict: boolean;
}

export type JsonType = 'string' | 'integer' | 'number' | 'boolean' | 'object' | 'array' | 'null';
