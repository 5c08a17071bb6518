import { LRUCache } from 'lru-cache';
import type { Operation, Resource } from '../document/model/model.js';
import { memoize } from '../support/memoize.js';
import { actionLetter, type ActionLetter } from './action-letter.js';
import { hasScope, hasScopeOf } from './api-key.js';
import { profileOf, type CallerProfile } from './principal.js';
import type { Caller } from './caller.js';
import type { CompiledPolicies } from './compile-policies.js';
import type { Policy } from './policy.js';
import { RuleRights } from './rule-rights.js';
import type { PolicyTarget, PolicyTargets } from './policy-targets.js';
import { isMarkAction } from '../document/model/action.js';

interface CacheEntry {
  profile: CallerProfile;
  /** By target, then by the action that the operation opens to anyone. */
  rights: Map<PolicyTarget, Map<ActionLetter | undefined, RuleRights>>;
}

/** Caches one `Rights` object for all callers with the same profile. */
export class RightsCache {
  /** Bounded, since users choose the scopes of their keys. */
  private readonly byProfile = new LRUCache<string, CacheEntry>({ max: 1000 });
  private readonly namedUids = new Set<string>();
  private readonly publiclyRead = new Set<Resource>();
  private readonly reached = new Set<Resource>();

  private readonly entryFor = memoize((caller: Caller): CacheEntry => {
    const outOfScope = [...(caller.apikey ? this.reached : [])].flatMap((resource) =>
      (['read', 'write'] as const).flatMap((use) =>
        hasScopeOf(caller, resource, use) ? [] : `${resource.name}:${use}`,
      ),
    );
    const profile = {
      ...profileOf(caller, this.namedUids),
      outOfScope,
      oauthScopes: caller.token?.scopes.toSorted(),
    };
    const key = JSON.stringify(profile);
    const entry = this.byProfile.get(key) ?? { profile, rights: new Map() };
    this.byProfile.set(key, entry);
    return entry;
  });

  constructor(
    private readonly targets: PolicyTargets,
    readonly compiled: CompiledPolicies,
  ) {
    for (const [{ resource, operations }, policy] of compiled.policies) {
      for (const { principal } of policy.parts.rules) {
        if (principal.kind === 'role' && principal.uid) this.namedUids.add(principal.uid);
      }
      const isRead = operations.some(({ open, action }) => open && (action === 'get' || action === 'list'));
      if (resource && isRead) this.publiclyRead.add(resource);
      for (const { lookup } of resource?.fields.values() ?? []) {
        if (lookup) this.reached.add(lookup.reference.target);
      }
      for (const { target } of resource?.relations.values() ?? []) this.reached.add(target);
    }
  }

  policyOf(target: PolicyTarget): Policy {
    const policy = this.compiled.policies.get(target);
    if (!policy) throw new TypeError(`${target.name} belongs to another service.`);
    return policy;
  }

  rights(target: PolicyTarget, caller: Caller, operation?: Operation): RuleRights {
    const rights = this.lookUp(this.entryFor(caller), target, operation && this.opened(target, operation));
    const { resource, name } = target;
    const mayWrite = resource ? hasScopeOf(caller, resource, 'write') : hasScope(caller, `${name}:write`);
    return mayWrite ? rights : rights.forReadOnlyKey;
  }

  /** A public operation opens its own action and reads of its parents, but no other route of the resource. */
  private opened({ resource, builtin }: PolicyTarget, operation: Operation): ActionLetter | undefined {
    if (!resource || builtin) return undefined;
    const naming = this.compiled.named.get(operation);
    if (operation.resource === resource && !isMarkAction(operation.action))
      return operation.open && !naming ? actionLetter(operation) : undefined;
    if (this.publiclyRead.has(resource)) return 'r';
    const isOpen = operation.open && (naming?.some(({ principal }) => principal.kind === 'anyone') ?? true);
    return isOpen && operation.ancestors.some((step) => step.resource === resource) ? 'r' : undefined;
  }

  private lookUp(entry: CacheEntry, target: PolicyTarget, opened: ActionLetter | undefined): RuleRights {
    const known = entry.rights.get(target);
    const found = known?.get(opened);
    if (found) return found;

    const { profile } = entry;
    const policy = this.policyOf(target);
    const isParent = (referenced: Resource): boolean =>
      !!target.resource?.references.some((step) => step.parent && step.target === referenced);
    const rightsOn = (referenced: Resource, isOpen: boolean): RuleRights => {
      const isReadable = isOpen || this.publiclyRead.has(referenced);
      return this.lookUp(entry, this.targets.of(referenced), isReadable ? 'r' : undefined);
    };
    const rights = new RuleRights({
      policy,
      profile,
      rules: policy.rulesFor(profile, opened),
      rightsOn: (referenced) => rightsOn(referenced, false),
      rightsIn: (resource, operation) => {
        const other = this.targets.of(resource);
        return this.lookUp(entry, other, operation && this.opened(other, operation));
      },
      rightsToReference: opened && ((referenced) => rightsOn(referenced, isParent(referenced))),
    });
    entry.rights.set(target, (known ?? new Map<ActionLetter | undefined, RuleRights>()).set(opened, rights));
    return rights;
  }
}
