import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import type { Json } from '../model/json.js';
import type { Kind } from './grammar.js';
import { locationOf, childNode, type SourceNode } from './sources.js';

interface Rule {
  expected: string;
  accepts: (value: unknown) => boolean;
}

const name: Rule = { expected: 'a name', accepts: (value) => typeof value === 'string' && value !== '' };
const flag: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };

function among(values: string): Rule {
  const known: unknown[] = values.split(' ');
  return { expected: `one of ${known.join(', ')}`, accepts: (value) => known.includes(value) };
}

function listOf({ expected, accepts }: Rule): Rule {
  return {
    expected: `a list, each ${expected}`,
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(accepts),
  };
}

function either(first: Rule, second: Rule): Rule {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
  };
}

const off: Rule = { expected: 'false', accepts: (value) => value === false };

const operationRules = {
  resource: either(name, off),
  action: among('list create get replace update delete custom'),
  controller: name,
  handler: name,
  permission: among('c r u d l g h i j'),
  credentials: among('optional'),
  lock: off,
};

const rulesByKind: Partial<Record<Kind, Record<string, Rule>>> = {
  pathItem: operationRules,
  operation: operationRules,
  parameter: {
    use: among('limit offset page cursor sort direction filter force mask controller unsupported'),
    field: name,
    operator: among('eq ne lt lte gt gte in contains'),
  },
  schema: {
    key: name,
    'id-prefix': name,
    table: name,
    unique: either(flag, listOf(listOf(name))),
    index: flag,
    encrypted: flag,
    stored: flag,
    references: either(name, off),
    limit: name,
    role: either(
      among('owner ownerName created modified status privacy version serial rbac members levels'),
      off,
    ),
    lookup: name,
    'renamed-from': name,
  },
};

export const keywordPrefix = 'x-crud-';

/** Refuses an `x-crud-*` keyword that is misspelt, misplaced or has a wrong value: it would do nothing. */
export function checkKeywords(object: Json, kind: Kind, node: SourceNode): void {
  for (const keyword of Object.keys(object)) {
    if (!keyword.startsWith(keywordPrefix)) continue;
    const rules = new Map(Object.entries(rulesByKind[kind] ?? {}));
    const short = keyword.slice(keywordPrefix.length);
    const rule = rules.get(short);
    if (rule?.accepts(object[keyword])) continue;

    const place = locationOf(childNode(node, keyword));
    if (rule)
      throw new SetupError(`${keyword} has a wrong value.`, { place, fix: `make it ${rule.expected}` });
    const home = Object.entries(rulesByKind).findLast(([, others]) => Object.hasOwn(others, short))?.[0];
    const meant = nearest(short, rules.keys());
    throw new SetupError(`${keyword} is not a keyword${home ? ' that can stand here' : ''}.`, {
      place,
      fix: home ? `move it to the ${home}` : meant ? `did you mean ${keywordPrefix}${meant}?` : 'remove it',
    });
  }
}
