import type { Field, Operation } from '../document/model/model.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import { actionLetters, concernsRecords, isActionLetter, type ActionLetter } from './action-letter.js';
import { columnValue, comparableColumn } from './column-value.js';
import { readFieldLimits } from './field-limits.js';
import { memberRank, samePath } from './group.js';
import { parsePrincipal } from './parse-principal.js';
import { placeholderIn, withSingleBraces, type RuleContext } from './rule-context.js';
import { isOwner, isOwnerTerm, type Rule, type Term } from './rule.js';

const ruleKeys = ['principal', 'resource', 'actions', 'operations', 'where', 'hidden', 'readonly'];

/** One item of a policy. A wildcard over private resources makes several rules of it. */
export function parseRule(entry: YamlEntry, context: RuleContext): Rule[] {
  entry.members(ruleKeys);
  const principals = parsePrincipal(entry.get('principal'), context);
  const scope = parseScope(entry.get('resource'), context);
  const operations = parseOperations(entry.get('operations'), context);
  const needsActions = operations.size === 0 || !entry.get('actions').absent;
  const actions = needsActions ? parseActions(entry.get('actions')) : new Set<ActionLetter>();
  const where = parseWhere(entry.get('where'), context);
  const limits = readFieldLimits(entry, context);

  return principals.map(({ principal, terms: ofPrincipal }) => {
    const terms = [...narrowed(ofPrincipal, scope, entry, context), ...where];
    if (!terms.every(isOwnerTerm)) requireRecords(entry.get('operations'), operations);
    const narrowing = terms.length > ofPrincipal.length ? ' (some records)' : '';
    const isOwn = terms.some(isOwnerTerm);
    const who = withSingleBraces(entry.get('principal')).replace('/{uid}', '').replace(/^\*$/, 'anyone');
    const summary = who + (isOwn ? ' (own)' : narrowing);
    return { text: describe(entry), summary, entry, principal, actions, operations, terms, ...limits };
  });
}

/** The part of `<resource>:<scope>` after the colon. */
function parseScope(entry: YamlEntry, context: RuleContext): string {
  const text = withSingleBraces(entry);
  const [, name = '', scope = text === '*' ? '*' : ''] = /^([^:]*?)\s*(?::\s*(.*))?$/s.exec(text) ?? [];
  const names = ['{resource}', context.name];
  if (name !== '*' && !names.includes(name)) {
    const what = name.includes('{') ? 'placeholder' : `resource in the policy of ${context.name}`;
    entry.unknown(what, name, names);
  }
  if (!scope) {
    const fix = `write "${name}:*" for all, "${name}:{uid}" for one's own`;
    entry.fail(`"${text}" does not say which records.`, fix);
  }
  return scope;
}

/** The principal's terms with those that the scope adds. */
function narrowed(terms: readonly Term[], scope: string, rule: YamlEntry, context: RuleContext): Term[] {
  if (scope === '*') return [...terms];
  if (scope === '{uid}') return [...terms, isOwner];
  const entry = rule.get('resource');
  if (!/[{}]/.test(scope)) {
    if (scope.includes('*'))
      entry.fail('A wildcard cannot be part of a key.', 'write * alone, or a whole key');
    return [...terms, valueTerm(entry, context.records(entry).key, [scope])];
  }
  const placeholder = placeholderIn(scope) ?? scope;
  const path = context.groupPath(entry, placeholder);
  if (!path) return [...terms, context.callerTerm(entry, placeholder)];

  const [term] = terms;
  if (term?.kind === 'member' && samePath(term.path, path)) return [term];
  if (term?.kind === 'memberOfAny' && term.group === path.group) {
    return [{ kind: 'member', path, level: term.level, key: term.key }];
  }
  return [...terms, { kind: 'member', path, level: memberRank(path.group) }];
}

function parseActions(entry: YamlEntry): Set<ActionLetter> {
  const actions = new Set<ActionLetter>();
  const written = Array.isArray(entry.value) ? entry.items() : [entry];
  for (const letter of written.flatMap((item) => item.text().match(/[^\s,]/gu) ?? [])) {
    if (!isActionLetter(letter)) {
      entry.fail(
        `Unknown action "${letter}" in "${written.map((item) => item.text()).join(', ')}".`,
        `write lower-case letters out of ${actionLetters.join('')}, such as crudl or rl`,
      );
    }
    actions.add(letter);
  }
  if (actions.has('r')) actions.add('l');
  return actions;
}

function parseOperations(list: YamlEntry, context: RuleContext): Set<Operation> {
  return new Set(list.items().flatMap((entry) => context.operationsNamed(entry)));
}

/** Without a record there is nothing that a group or a value could be compared with. */
function requireRecords(entry: YamlEntry, operations: ReadonlySet<Operation>): void {
  const { id, path } = [...operations].find((operation) => !concernsRecords(operation)) ?? {};
  if (id === undefined) return;
  entry.fail(
    `${id} acts on no record, so only a role can be given it.`,
    `write a role and "{resource}:*" with no where. If ${path} names a record such as a group, give the operation that x-crud-resource, and move the rule to its policy`,
  );
}

function parseWhere(where: YamlEntry, context: RuleContext): Term[] {
  return [...where.members()].map(([name, entry]) => {
    const values: unknown[] = Array.isArray(entry.value) ? entry.value : [entry.value];
    if (values.length === 0) entry.fail(`No record has one of no values in ${name}.`, 'list at least one');
    return valueTerm(entry, context.field(entry, name), values);
  });
}

function valueTerm(entry: YamlEntry, field: Field, values: readonly unknown[]): Term {
  const column =
    comparableColumn(field) ??
    entry.fail(`A rule cannot compare ${field.name}.`, 'use a plain string, number or boolean field');
  const allowed = field.schema.enum?.map(String);
  const texts = values.map((value) => {
    if (value === null) return null;
    const text =
      columnValue(field, value) ??
      entry.fail(`${field.name} cannot hold ${JSON.stringify(value)}.`, `give a value of type ${field.type}`);
    if (placeholderIn(text) !== undefined) {
      const fix = `write the principal as user/{${field.name}}`;
      entry.fail(`A placeholder cannot be a value of ${field.name}.`, fix);
    }
    if (allowed && !allowed.includes(text)) entry.unknown(`value of ${field.name}`, text, allowed);
    return text;
  });
  return { kind: 'value', column, values: texts };
}

function describe(entry: YamlEntry): string {
  const members = ruleKeys.filter((key) => !entry.get(key).absent);
  return `{ ${members.map((key) => `${key}: ${JSON.stringify(entry.get(key).value)}`).join(', ')} }`;
}
