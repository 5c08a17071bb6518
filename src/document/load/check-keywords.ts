import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { accountRoleKeywords } from '../model/accounts.js';
import { accountActions } from '../model/action.js';
import { constraintKinds } from '../model/constraint-error.js';
import type { Json } from '../model/json.js';
import { signatureHeaders } from '../model/signature.js';
import type { Kind } from './grammar.js';
import { errorAt, childNode, type SourceNode } from './sources.js';

interface ValueType {
  expected: string;
  accepts: (value: unknown) => boolean;
}

const name: ValueType = { expected: 'a name', accepts: (value) => typeof value === 'string' && value !== '' };
const flag: ValueType = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };

function oneOf(values: string): ValueType {
  const known: unknown[] = values.split(' ');
  return { expected: `one of ${known.join(', ')}`, accepts: (value) => known.includes(value) };
}

function listOf({ expected, accepts }: ValueType): ValueType {
  return {
    expected: `a list, each ${expected}`,
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(accepts),
  };
}

function either(first: ValueType, second: ValueType): ValueType {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
  };
}

const fieldRoles = 'owner ownerName created modified status privacy version serial self rbac members levels';

const off: ValueType = { expected: 'false', accepts: (value) => value === false };

const uniqueness: ValueType = {
  expected: '{ within: RESOURCE, ignoreCase: true } with either or both',
  accepts: (value) =>
    isObject(value) &&
    Object.entries(value).every(([key, one]) =>
      key === 'within' ? name.accepts(one) : key === 'ignoreCase' && flag.accepts(one),
    ),
};

const scheme = oneOf(Object.keys(signatureHeaders).join(' '));
const matches = (pattern: RegExp, value: unknown): boolean =>
  typeof value === 'string' && pattern.test(value);

/** Upper case tells a variable's name from a secret that was pasted in its place, and that errors would print. */
const signature: ValueType = {
  expected: `{ scheme, secret, header }: ${scheme.expected}; the name of an environment variable, in upper case; and optionally the name of a header`,
  accepts: (value) =>
    isObject(value) &&
    Object.keys(value).every((key) => ['scheme', 'secret', 'header'].includes(key)) &&
    scheme.accepts(value.scheme) &&
    matches(/^[A-Z_][A-Z\d_]*$/, value.secret) &&
    (value.header === undefined || matches(/^[\w.-]+$/, value.header)),
};

function mapOf(expected: string, accepts: ValueType['accepts']): ValueType {
  return { expected, accepts: (value) => isObject(value) && Object.values(value).every(accepts) };
}

const constraintErrors = mapOf(
  `a map from names to { message, field, status }, with a message, and as status one of ${Object.keys(constraintKinds).join(', ')}`,
  (entry) =>
    isObject(entry) &&
    'message' in entry &&
    Object.entries(entry).every(([key, one]) =>
      key === 'status'
        ? typeof one === 'number' && one in constraintKinds
        : ['message', 'field'].includes(key) && name.accepts(one),
    ),
);

const state: ValueType = {
  expected: 'a value',
  accepts: (value) => value !== undefined && (value === null || typeof value !== 'object'),
};
const states = either(state, listOf(state));

const transition: ValueType = {
  expected: '{ field: FIELD, from: [STATE], to: STATE }',
  accepts: (value) =>
    isObject(value) &&
    Object.keys(value).length === 3 &&
    name.accepts(value.field) &&
    states.accepts(value.from) &&
    state.accepts(value.to),
};

const statesByField: ValueType = {
  expected: '{ FIELD: [STATE] }',
  accepts: (value) => isObject(value) && listOf(states).accepts(Object.values(value)),
};

const markKeywords = { marked: name, marks: oneOf('public private') };

const operationKeywords = {
  resource: either(name, off),
  action: oneOf(`list create get replace update delete link unlink ${accountActions.join(' ')} custom`),
  relation: name,
  ...markKeywords,
  controller: name,
  handler: name,
  permission: oneOf('c r u d l g h i j'),
  credentials: oneOf('optional'),
  lock: off,
  stream: flag,
  batch: flag,
  signature,
  expose: flag,
};

const keywordsByKind: Partial<Record<Kind, Record<string, ValueType>>> = {
  pathItem: operationKeywords,
  operation: { ...operationKeywords, transition },
  parameter: {
    use: oneOf(
      'limit offset page cursor sort direction filter search fields expand force mask controller unsupported',
    ),
    field: name,
    operator: oneOf('eq ne lt lte gt gte in contains'),
    ...markKeywords,
  },
  schema: {
    key: name,
    extends: oneOf('person'),
    ...markKeywords,
    'id-prefix': name,
    table: name,
    unique: either(either(flag, uniqueness), listOf(listOf(name))),
    constraints: constraintErrors,
    within: flag,
    index: flag,
    encrypted: flag,
    stored: flag,
    references: either(name, off),
    inverse: name,
    count: name,
    sum: name,
    search: flag,
    expose: flag,
    limit: name,
    role: either(oneOf(`${fieldRoles} ${accountRoleKeywords.join(' ')}`), off),
    lookup: name,
    'frozen-when': statesByField,
    'frozen-except': listOf(name),
    'renamed-from': name,
    'renamed-values': mapOf(
      'a map from old values to new ones, which are strings',
      (one) => typeof one === 'string',
    ),
  },
};

export const keywordPrefix = 'x-crud-';

/** Refuses an `x-crud-*` keyword that is misspelt, misplaced or has a wrong value: it would do nothing. */
export function checkKeywords(object: Json, kind: Kind, node: SourceNode): void {
  for (const keyword of Object.keys(object)) {
    if (!keyword.startsWith(keywordPrefix)) continue;
    const types = new Map(Object.entries(keywordsByKind[kind] ?? {}));
    const short = keyword.slice(keywordPrefix.length);
    const type = types.get(short);
    if (type?.accepts(object[keyword])) continue;

    const at = childNode(node, keyword);
    if (type) throw errorAt(at, `${keyword} has a wrong value.`, `make it ${type.expected}`);
    const [rightPlace] =
      Object.entries(keywordsByKind).findLast(([, all]) => Object.hasOwn(all, short)) ?? [];
    if (rightPlace)
      throw errorAt(at, `${keyword} is not a keyword that is allowed here.`, `move it to the ${rightPlace}`);
    const meant = nearest(short, types.keys());
    const fix = meant ? `did you mean ${keywordPrefix}${meant}?` : 'remove it';
    throw errorAt(at, `${keyword} is not a keyword.`, fix);
  }
}
