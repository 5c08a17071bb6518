import type { AccessControl } from '../../access/access-control.js';
import { concernsRecords } from '../../access/action-letter.js';
import { builtinRoles } from '../../access/principal.js';
import { anonymous, type Caller } from '../../access/caller.js';
import type { Rule } from '../../access/rule.js';
import { furtherActions, whyClosed } from '../../app/account-warnings.js';
import type { Blueprint } from '../../app/blueprint.js';
import { quoteName, quoteText } from '../../database/sql.js';
import { fitsRoute } from '../../document/builtin-mounts.js';
import { freezesOf } from '../../document/model/freezes.js';
import { markPathText } from '../../document/model/mark.js';
import type { Operation, Resource } from '../../document/model/model.js';
import { personExtensionIn } from '../../document/model/relations.js';
import { transitionText } from '../../document/model/states.js';
import type { SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { misspelt, nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import { printable, routeOf, displayPath } from './text.js';

export interface ExplainRequest {
  method: string;
  path: string;
  roles: readonly string[];
  uid?: string;
}

export interface Explanation {
  route: string;
  /** Both are absent for `register`, `login` and `logout`, which no policy decides. */
  policy?: string;
  action?: string;
  /** In place of `action`: the name by which rules allow the operation. */
  operation?: string;
  /** Such as `status from draft to sent`. */
  transition?: string;
  /** The states in which a write is refused, whoever makes it. */
  frozen?: string[];
  roles: readonly string[];
  /** Whether some rule can allow the call. The condition says on which records. */
  allowed: boolean;
  /** Why it is denied, where that is not for lack of a rule. */
  refusal?: string;
  /** The scheme of the signature that every request needs as well. */
  signature?: string;
  rules: { rule: string; file?: string; line?: number }[];
  /** Absent for an operation that has no records. */
  table?: string;
  condition?: string;
  /** The records that the path passes through, which the caller must be able to read. */
  parents: { table: string; condition: string }[];
  hidden: string[];
  /** What a link sets or an unlink removes, or what all the records of a list have. */
  mark?: { name: string; effect: string };
  /** What an account operation needs on the caller's record in the resource that extends `person`. */
  further?: { policy: string; action: string; rules: Explanation['rules'] }[];
}

const markEffects: Partial<Record<Operation['action'], string>> = {
  link: "It sets the caller's mark",
  unlink: "It removes the caller's mark",
  list: 'It lists only the records on which the caller has the mark',
};

export function explainCall(blueprint: Blueprint, request: ExplainRequest): Explanation {
  const { access, operations, config } = blueprint;
  const operation = findOperation(operations, request);
  const caller = callerOf(request, access);
  const { account, needsLogin, marked, transition } = operation;
  const hasPolicy = !account || needsLogin;
  const refusal =
    needsLogin && caller.uid === undefined
      ? 'it needs a login'
      : whyClosed(operation, config.settings)?.reason;
  const rules = hasPolicy && !refusal ? access.decidingRules(operation, caller) : [];
  const action = access.permissionFor(operation);
  const frozen = freezesOf(operation, blueprint.own.resources);
  const uid = request.uid ? quoteText(request.uid) : '$1';
  const subjectOf = (resource: Resource): SqlSubject => ({
    row: Table.of(resource).as(quoteName(resource.table)),
    uid,
  });
  const resource = concernsRecords(operation) && !refusal ? operation.resource : undefined;
  const rights = resource && access.rights(resource, caller, operation);
  return {
    route: routeOf(operation),
    ...(hasPolicy && {
      policy: access.targets.of(operation).name,
      ...(typeof action === 'string' ? { action } : { operation: action.id }),
    }),
    transition: transition && transitionText(transition.field.name, transition),
    ...(frozen.length > 0 && { frozen }),
    roles: caller.roles,
    allowed: !refusal && (rules.length > 0 || (!resource && access.mayCall(operation, caller))),
    refusal,
    signature: operation.signature?.scheme,
    rules: rules.map(withLocation),
    table: resource?.table,
    condition: resource && rights?.condition(action, subjectOf(resource)),
    parents: (refusal ? [] : operation.ancestors).map(({ resource: parent }) => ({
      table: parent.table,
      condition: access.rights(parent, caller, operation).condition('r', subjectOf(parent)),
    })),
    hidden: [...(rights?.hiddenFields ?? [])].map(({ name }) => name),
    mark: marked && { name: markPathText(marked), effect: markEffects[operation.action] ?? '' },
    further: account && !refusal ? furtherRules(operation, caller, blueprint) : undefined,
  };
}

/** Whoever registers or logs in acts as that account, whatever they came as. */
function furtherRules(
  operation: Operation,
  caller: Caller,
  { own, access }: Blueprint,
): Explanation['further'] {
  const extension = personExtensionIn(own.resources);
  if (!extension) return [];
  const isNew = operation.action === 'register' || caller.uid === undefined;
  const holder = isNew ? { ...anonymous, uid: '$1', roles: ['user'] } : caller;
  return furtherActions(operation).map((action) => ({
    policy: extension.name,
    action,
    rules: access.rulesOn(extension, holder, action).map(withLocation),
  }));
}

export function explanationText(explanation: Explanation): string {
  const { route, policy, action, roles, allowed, rules, table, condition, parents, hidden } = explanation;
  const { refusal, mark, signature, operation, transition, frozen = [], further = [] } = explanation;
  const needed =
    operation === undefined ? `the action "${action}"` : `a rule with "operations: [${operation}]"`;
  const lines = [
    policy === undefined
      ? `${route} is bound to the built-in accounts, and no policy decides who calls it.`
      : `${route} needs ${needed} in the policy of ${policy}.`,
    ...(transition ? [`It moves ${transition}. From any other state it is a 409.`] : []),
    ...frozen.map((when) => `What is frozen refuses it with a 409, while ${when}.`),
    ...(mark ? [`${mark.effect} ${mark.name}.`] : []),
    ...(signature ? [`Whoever calls it also needs a valid ${signature} signature.`] : []),
    '',
  ];
  const who = roles.length > 0 ? `the role ${roles.join(' and ')}` : 'an anonymous caller';
  if (!allowed) lines.push(`Denied: ${refusal ?? `no rule gives it to ${who}`}.`);
  else if (rules.length === 0) lines.push('Allowed: the operation is open to anyone.');
  else lines.push(`Allowed for ${who} by:`);
  lines.push(...rules.map(ruleLine));
  for (const one of allowed ? further : []) {
    const needs = `To ${one.action === 'r' ? 'show' : 'keep'} the further fields takes "${one.action}" on the caller's own ${one.policy}`;
    lines.push(
      '',
      `${needs}, ${one.rules.length > 0 ? 'given by:' : 'which no rule gives.'}`,
      ...new Set(one.rules.map(ruleLine)),
    );
  }
  if (condition) lines.push('', `SQL condition on ${table}:`, `  ${condition}`);
  for (const parent of parents)
    lines.push('', `And on its parent in ${parent.table}:`, `  ${parent.condition}`);
  if (hidden.length > 0) lines.push('', `Hidden on some or all records: ${hidden.join(', ')}`);
  return lines.map(printable).join('\n');
}

function ruleLine({ rule, file, line }: Explanation['rules'][number]): string {
  return `  ${rule}${file ? `  # ${displayPath(file)}:${line}` : ''}`;
}

function withLocation({ text, entry }: Rule): Explanation['rules'][number] {
  return { rule: text, file: entry?.place.file, line: entry?.place.line };
}

function callerOf({ roles: given, uid }: ExplainRequest, access: AccessControl): Caller {
  const roles = given.map((role) => role.trim()).filter((role) => !['anonymous', '*', ''].includes(role));
  for (const role of roles.filter((one) => !access.namesRole(one))) {
    const meant = misspelt(role, builtinRoles);
    if (!meant) continue;
    throw new SetupError(`No policy names the role "${printable(role)}".`, { fix: `did you mean ${meant}?` });
  }
  if (roles.length > 0) return { ...anonymous, roles, uid: uid ?? '$1' };
  if (uid) throw new SetupError('An anonymous caller has no uid.', { fix: 'drop --uid, or name a role' });
  return anonymous;
}

/** The path may be a template or have values in it, with or without the base path. */
function findOperation(operations: readonly Operation[], { method, path }: ExplainRequest): Operation {
  const verb = method.toUpperCase();
  const wanted = `/${path.replace(/\?.*/s, '').replace(/^\//, '')}`;
  const literalFirst = operations
    .filter((operation) => operation.method === verb)
    .sort((one, other) => one.path.split('{').length - other.path.split('{').length);
  const found =
    literalFirst.find(({ route }) => fitsRoute(route, wanted)) ??
    literalFirst.find((operation) => !operation.builtin && fitsRoute(operation.path, wanted)) ??
    literalFirst.find((operation) => fitsRoute(operation.path, wanted));
  if (found) return found;
  throw new SetupError(`The service has no route ${printable(`${verb} ${wanted}`)}.`, {
    fix: `did you mean ${nearest(`${verb} ${wanted}`, operations.map(routeOf))}? "crudwright inspect" lists the routes`,
  });
}
