import type { ObjectLiteral, SelectQueryBuilder } from 'typeorm';
import { quoteName, type Queryable } from '../database/sql.js';
import type { Field, Operation, Resource } from '../document/model/model.js';
import { columnType } from '../sql/column-type.js';
import { and, eq } from '../sql/condition.js';
import { PlanBuilder } from '../sql/plan.js';
import { Table } from '../sql/table.js';
import { digestOf } from '../support/secret-text.js';
import { SetupError } from '../support/setup-error.js';
import {
  actionLetter,
  actionLetters,
  concernsRecords,
  isActionLetter,
  type ActionLetter,
  type Permission,
} from './action-letter.js';
import { apikeyCreate, apikeyVerify } from './api-key.js';
import type { Group } from './group.js';
import { unfinishedRoles } from './principal.js';
import { anonymous, type Caller } from './caller.js';
import { columnValue } from './column-value.js';
import { compilePolicies } from './compile-policies.js';
import { readPolicyFile, type PolicyFile } from './policy-file.js';
import type { Policy } from './policy.js';
import { RightsCache } from './rights-cache.js';
import { trustedRights, type Rights } from './rights.js';
import { allows, isOwnerTerm, type Rule } from './rule.js';
import { PolicyTargets, type PolicyTarget } from './policy-targets.js';

/** As much of a `Call` as a decision needs. */
interface AccessRequest {
  readonly caller: Caller;
  readonly db: Queryable;
  readonly operation?: Operation;
}

/** A key that is unique only within its parent comes after the parent's, in an array. */
type RecordKey = KeyPart | readonly KeyPart[];
type KeyPart = string | number | bigint;

/**
 * Decides who may do what, from the built-in `rbac.yaml` and the service's own.
 *
 * @example
 * ```ts
 * import type { AccessControl, Call } from 'crudwright';
 *
 * const mayEdit = (access: AccessControl, call: Call, id: number) => access.withPermission(call, 'u', 'note', id);
 * ```
 */
export class AccessControl {
  /** Makes a new API key, with the prefix that finds it and the hash to store. */
  readonly apikeyCreate = apikeyCreate;
  /** The hash under which an API key is stored. */
  readonly apikeyHash: (apikey: string) => string = digestOf;
  /** Whether an API key has that hash, in constant time. */
  readonly apikeyVerify = apikeyVerify;

  /** @internal */
  readonly targets: PolicyTargets;
  private loaded?: { builtin: PolicyFile; own?: PolicyFile; cache: RightsCache };

  /** @internal */
  constructor(service: { resources: ReadonlyMap<string, Resource>; operations: readonly Operation[] }) {
    this.targets = new PolicyTargets(service.resources.values(), service.operations);
  }

  /**
   * Puts another file in place of the service's own `rbac.yaml`, in this process, from the next request on. If
   * the file has a mistake, this throws and the policy stays as it was.
   */
  loadRbac(file: string): void;
  /** @internal */
  loadRbac(builtin: PolicyFile, own?: PolicyFile): void;
  loadRbac(first: string | PolicyFile, second?: PolicyFile): void {
    const [builtin, own] =
      typeof first === 'string' ? [this.state.builtin, readPolicyFile(first)] : [first, second];
    const compiled = compilePolicies(this.targets, builtin, own);
    for (const { name, resource } of this.loaded ? this.targets.all : []) {
      const [before, after] = [this.groups, compiled.groups].map((groups) =>
        groups.find((group) => group.resource === resource),
      );
      if (storageOf(before) === storageOf(after)) continue;
      throw new SetupError(
        `Whether ${name} is a private resource cannot change while the service runs, nor can its levels or through.`,
        {
          place: { file: (own ?? builtin).file },
          fix: 'keep private_resources as it is in rbac.yaml, or change it there and restart',
        },
      );
    }
    this.loaded = { builtin, own, cache: new RightsCache(this.targets, compiled) };
  }

  /**
   * The caller's action letters on one record, such as `rl`; none if there is no such record. Without a key, the
   * actions that they may have on some record.
   */
  async rbacPermissions(call: AccessRequest, resource: string, key?: RecordKey): Promise<string> {
    const found = this.resourceNamed(resource);
    if (key !== undefined) return this.lettersOn(call, found, key);
    return this.rights(found, call.caller, call.operation).possibleActions.join('');
  }

  /** Whether the caller may do this with the record. */
  async withPermission(
    call: AccessRequest,
    action: ActionLetter,
    resource: string,
    key: RecordKey,
  ): Promise<boolean> {
    return (await this.lettersOn(call, this.resourceNamed(resource), key)).includes(checked(action));
  }

  /** Narrows a query to the live records that the caller may list, or do `action` with. */
  withFilter<Entity extends ObjectLiteral>(
    call: Omit<AccessRequest, 'db'>,
    query: SelectQueryBuilder<Entity>,
    action: ActionLetter = 'l',
  ): SelectQueryBuilder<Entity> {
    const table = query.expressionMap.mainAlias?.tablePath;
    const resource = this.targets.all.find((target) => target.resource?.table === table)?.resource;
    if (!resource)
      throw new TypeError('withFilter needs a query that selects from the repository of a resource.');

    const row = Table.of(resource).as(quoteName(query.alias));
    const name = `_policy${query.expressionMap.joinAttributes.length}`;
    const parameter = `${query.alias.replace(/\W/g, '_')}${name}`;
    const rights = this.rights(resource, call.caller, call.operation);
    const allowed = rights.condition(checked(action), { row, uid: `CAST(:${parameter} AS text)` });
    // A join, because a later `where` would replace a condition and an `orWhere` would widen it.
    return query.innerJoin('(SELECT 1)', name, and(row.isLive, allowed), { [parameter]: call.caller.uid });
  }

  /** @internal */
  rights(resource: Resource, caller: Caller, operation?: Operation): Rights {
    if (caller.trusted) return trustedRights;
    return this.state.cache.rights(this.targets.of(resource), caller, operation);
  }

  /** @internal On a public operation, an unfinished login counts as anonymous, unless a rule names its role. */
  actingAs(operation: Operation, caller: Caller): Caller {
    if (operation.builtin || !(operation.open || operation.ignoresBadCredentials)) return caller;
    if (!caller.roles.some((role) => unfinishedRoles.includes(role))) return caller;
    const isNamed = this.decidingRules(operation, caller).some(({ entry }) => entry);
    return isNamed ? caller : { ...anonymous, unfinished: caller };
  }

  /** @internal Whether the caller may call the operation at all. Which records they reach is decided in SQL. */
  mayCall(operation: Operation, caller: Caller): boolean {
    if (caller.trusted || operation.traits?.checksAccess) return true;
    if ((operation.open || operation.ignoresBadCredentials) && !this.isNamed(operation)) return true;
    if (operation.needsLogin && caller.uid === undefined) return false;
    if (this.decidingRules(operation, caller).length > 0) return true;
    // A caller with read access is let through, to get 404 for a record they cannot see and 403 for one they can.
    if (!operation.resource || !operation.keyFrom || !concernsRecords(operation) || !caller.uid) return false;
    return operation.action !== 'create' && this.rights(operation.resource, caller).may('r');
  }

  /** @internal What a rule must allow for the operation: the operation itself if any rule names it, else its action. */
  permissionFor(operation: Operation): Permission {
    return this.isNamed(operation) ? operation : actionLetter(operation);
  }

  /** @internal Whether `security: []` opens the operation to anyone. */
  isOpen(operation: Operation): boolean {
    return operation.open && !this.isNamed(operation);
  }

  /** @internal The rules that give this caller the operation's action. */
  decidingRules(operation: Operation, caller: Caller): readonly Rule[] {
    const rights = this.state.cache.rights(this.targets.of(operation), caller, operation);
    const rules = rights.rulesFor(this.permissionFor(operation));
    return concernsRecords(operation) ? rules : rules.filter(decidesByRole);
  }

  /** @internal The rules that give this caller the action on some record of the resource. */
  rulesOn(resource: Resource, caller: Caller, action: ActionLetter): readonly Rule[] {
    return this.state.cache.rights(this.targets.of(resource), caller).rulesFor(action);
  }

  /** @internal Who may call the operation, in a few words. */
  describe(operation: Operation): string {
    const policy = this.state.cache.policyOf(this.targets.of(operation));
    if (operation.account && !operation.needsLogin) return 'anyone';
    if (this.isOpen(operation)) {
      const [rule] = concernsRecords(operation) ? policy.openRules(actionLetter(operation)) : [];
      return `${rule?.summary ?? 'anyone'}, by security: []`;
    }
    const rules = [...policy.parts.rules, ...policy.sharingRules()].filter(
      (rule) =>
        allows(rule, this.permissionFor(operation)) && (concernsRecords(operation) || decidesByRole(rule)),
    );
    const summaries = rules.map(({ summary, principal }) =>
      operation.needsLogin && principal.kind === 'anyone' ? `${summary} with credentials` : summary,
    );
    return [...new Set(summaries)].join(', ') || 'nobody';
  }

  /** @internal */
  get groups(): readonly Group[] {
    return this.state.cache.compiled.groups;
  }

  /** @internal The kind of group that the resource is, if it is a private one. */
  groupOf(resource: Resource): Group | undefined {
    return this.groups.find((group) => group.resource === resource);
  }

  /** @internal Whether any rule lets an invitee of this kind of group accept. */
  allowsJoining(resource: Resource): boolean {
    const { rules } = this.state.cache.policyOf(this.targets.of(resource)).parts;
    return rules.some(({ actions }) => actions.has('j'));
  }

  /** @internal Whether any rule, for whomever, hides the field. */
  mayHide(resource: Resource, field: Field): boolean {
    return this.state.cache.policyOf(this.targets.of(resource)).hidden.has(field);
  }

  /** @internal */
  namesRole(role: string): boolean {
    return [...this.policies.values()].some(({ parts }) =>
      parts.rules.some(({ principal }) => principal.kind === 'role' && principal.role === role),
    );
  }

  /** @internal */
  get policies(): ReadonlyMap<PolicyTarget, Policy> {
    return this.state.cache.compiled.policies;
  }

  /** @internal The warnings to log at startup. */
  get warnings(): string[] {
    const file = this.state.own?.file ?? 'rbac.yaml';
    return this.state.cache.compiled.unnamed
      .filter(({ resource, operations }) => !resource?.extendsPerson && operations.some(({ open }) => !open))
      .map(({ name }) => `${file} has no policy for "${name}", so nobody may call it, not even an admin.`);
  }

  private get state(): NonNullable<AccessControl['loaded']> {
    if (!this.loaded) throw new TypeError('No policy has been loaded.');
    return this.loaded;
  }

  private isNamed(operation: Operation): boolean {
    return this.state.cache.compiled.named.has(operation);
  }

  /** The letters of the actions that the caller has on one live record. */
  private async lettersOn(call: AccessRequest, resource: Resource, key: RecordKey): Promise<string> {
    const rights = this.rights(resource, call.caller, call.operation);
    const parts: readonly unknown[] = Array.isArray(key) ? key : [key];
    const { identity } = resource;
    if (parts.length !== identity.length || parts.includes(undefined))
      throw new TypeError(
        `A ${resource.name} is named by ${identity.map(({ name }) => name).join(' and ')}.`,
      );
    const values = identity.map((field, index) => columnValue(field, parts[index]));
    if (values.includes(undefined)) return '';

    const builder = new PlanBuilder();
    const t = Table.of(resource).as('t');
    const hasKey = identity.map((field, at) =>
      eq(t.column(field), builder.value(columnType(field), values[at])),
    );
    const sql = `SELECT ${rights.letters(builder.subject(t))} AS letters FROM ${t.from} WHERE ${and(...hasKey, t.isLive)}`;
    const [row] = await builder.query<{ letters: string }>(call.db, sql, call);
    return row?.letters ?? '';
  }

  private resourceNamed(name: string): Resource {
    const resource = this.targets.named(name)?.resource;
    if (!resource) throw new TypeError(`The service has no resource "${name}".`);
    return resource;
  }
}

/** For an operation without a record, a rule that depends on a group or on a field allows nothing. */
function decidesByRole({ terms, entry }: Rule): boolean {
  return terms.every((term) => isOwnerTerm(term) || (term.kind === 'value' && !!entry));
}

/** What the stored memberships of a kind of group mean. */
function storageOf(group: Group | undefined): string | undefined {
  if (!group) return undefined;
  const { levels, isOrganisation, through } = group;
  return JSON.stringify([
    levels,
    isOrganisation,
    through?.resource.name,
    through?.user.name,
    through?.level.name,
  ]);
}

function checked(action: string): ActionLetter {
  if (!isActionLetter(action)) throw new TypeError(`"${action}" is not one of ${actionLetters.join(' ')}.`);
  return action;
}
