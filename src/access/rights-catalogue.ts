import type { Operation, Resource } from '../document/model/model.js';
import { memoize } from '../support/memoize.js';
import { actionLetter, type ActionLetter } from './action-letter.js';
import { hasScope } from './api-key.js';
import { audienceOf, type Audience } from './audience.js';
import type { Caller } from './caller.js';
import type { CompiledPolicies } from './compile-policies.js';
import type { Policy } from './policy.js';
import { RuleRights } from './rule-rights.js';
import type { Subject, Subjects } from './subjects.js';

interface Shelf {
  audience: Audience;
  /** By subject, then by the action that the operation opens to anyone. */
  rights: Map<Subject, Map<ActionLetter | undefined, RuleRights>>;
}

/** Hands out one `Rights` object to all callers with the same roles, made when it is first needed. */
export class RightsCatalogue {
  private readonly byAudience = new Map<string, Shelf>();
  private readonly namedPeople = new Set<string>();
  private readonly openlyRead = new Set<Resource>();
  private readonly lookedUp = new Set<string>();

  constructor(
    private readonly subjects: Subjects,
    readonly compiled: CompiledPolicies,
  ) {
    for (const [{ resource, operations }, policy] of compiled.policies) {
      for (const { principal } of policy.parts.rules) {
        if (principal.kind === 'role' && principal.uid) this.namedPeople.add(principal.uid);
      }
      const isRead = operations.some(({ open, action }) => open && (action === 'get' || action === 'list'));
      if (resource && isRead) this.openlyRead.add(resource);
      for (const { lookup } of resource?.fields.values() ?? []) {
        if (lookup) this.lookedUp.add(lookup.reference.target.name);
      }
    }
  }

  policyOf(subject: Subject): Policy {
    const policy = this.compiled.policies.get(subject);
    if (!policy) throw new TypeError(`${subject.name} belongs to another service.`);
    return policy;
  }

  rights(subject: Subject, caller: Caller, operation?: Operation): RuleRights {
    const rights = this.take(this.shelfOf(caller), subject, operation && this.opened(subject, operation));
    return hasScope(caller, `${subject.name}:write`) ? rights : rights.showingOnlyReads;
  }

  /** An open operation opens its own action and the way to it, and no other route of the resource. */
  private opened({ resource, builtin }: Subject, operation: Operation): ActionLetter | undefined {
    if (!resource || builtin) return undefined;
    if (operation.resource === resource) return operation.open ? actionLetter(operation) : undefined;
    if (this.openlyRead.has(resource)) return 'r';
    return operation.open && operation.ancestors.some((step) => step.resource === resource) ? 'r' : undefined;
  }

  private readonly shelfOf = memoize((caller: Caller): Shelf => {
    const outOfScope = [...this.lookedUp].filter((name) => !hasScope(caller, `${name}:read`));
    const audience = { ...audienceOf(caller, this.namedPeople), outOfScope };
    const key = JSON.stringify(audience);
    const shelf = this.byAudience.get(key) ?? { audience, rights: new Map() };
    this.byAudience.set(key, shelf);
    return shelf;
  });

  private take(shelf: Shelf, subject: Subject, opened: ActionLetter | undefined): RuleRights {
    const known = shelf.rights.get(subject);
    const found = known?.get(opened);
    if (found) return found;

    const { audience } = shelf;
    const policy = this.policyOf(subject);
    const isParent = (target: Resource): boolean =>
      !!subject.resource?.references.some((step) => step.parent && step.target === target);
    const rightsOn = (target: Resource, isOpen: boolean): RuleRights =>
      this.take(shelf, this.subjects.of(target), isOpen || this.openlyRead.has(target) ? 'r' : undefined);
    const rights = new RuleRights({
      policy,
      audience,
      rules: policy.rulesFor(audience, opened),
      rightsOn: (target) => rightsOn(target, false),
      rightsToName: opened && ((target) => rightsOn(target, isParent(target))),
    });
    shelf.rights.set(subject, (known ?? new Map<ActionLetter | undefined, RuleRights>()).set(opened, rights));
    return rights;
  }
}
