import type { Field } from './model.js';
import type { Schema } from './schema.js';

export interface Parameter {
  name: string;
  in: 'path' | 'query' | 'header' | 'cookie';
  required: boolean;
  schema: Schema;
  /** What separates the items of an array or an object inside one value. Absent when the parameter is only repeated. */
  separator?: string;
  /**
   * `label` values start with a dot, `matrix` ones with `;name=`, and `json` ones are declared by `content`. A `rest`
   * object has every name in the query that no other parameter takes.
   */
  style?: 'label' | 'matrix' | 'json' | 'rest';
  /** It is one member of a declared object, which has no other members unless it is open. */
  partOf?: { name: string; member: string; isOpen: boolean };
  use: ParameterUse;
  /** The inference rule that chose `use`. Absent where nothing is inferred, as on a custom operation. */
  rule?: string;
}

export type ComparisonOperator = 'eq' | 'ne' | 'lt' | 'lte' | 'gt' | 'gte' | 'in' | 'contains';

export type ParameterUse =
  /** Names a record in the path, or is part of a `scope`. */
  | { kind: 'key' }
  /** An array value means any of. On an array field, the record must hold the value. */
  | { kind: 'field'; field: Field; operator: ComparisonOperator }
  | { kind: 'limit' | 'offset' | 'cursor' | 'filter' | 'force' }
  /** On a create: gives the field its value, as `?bookId=` does the key. */
  | { kind: 'value'; field: Field }
  /** On an update: the fields to change, joined by commas. One that the body lacks is cleared. */
  | { kind: 'mask' }
  | { kind: 'page'; first: 0 | 1 }
  /** `sort` names fields; `direction` is a separate `asc` or `desc`. */
  | { kind: 'sort' | 'direction' }
  /** `unlessOverridden`: only its name suggests the meaning, so a controller that overrides the method takes it. */
  | { kind: 'search' | 'fields' | 'expand'; unlessOverridden?: boolean }
  /** Validated and handed to the controller; the engine gives it no meaning. */
  | { kind: 'controller' }
  /** Refused when sent, unless the controller overrides the operation's method. */
  | { kind: 'unsupported'; reason: string };
