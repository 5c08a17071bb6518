import type { Operation, Resource } from '../document/model/model.js';

/** What a policy is written for: a resource, or a controller whose operations have none. */
export interface PolicyTarget {
  name: string;
  builtin: boolean;
  resource?: Resource;
  operations: Operation[];
}

/** The policy targets of one service. */
export class PolicyTargets {
  private readonly ownByName = new Map<string, PolicyTarget>();
  private readonly builtinByName = new Map<string, PolicyTarget>();
  private readonly byPart = new Map<Resource | Operation, PolicyTarget>();

  constructor(resources: Iterable<Resource>, operations: readonly Operation[]) {
    for (const resource of resources) {
      const target = this.ensure(resource.name, resource.builtin);
      target.resource = resource;
      this.byPart.set(resource, target);
    }
    // A document's account operations go by the built-in policy `auth`, whose name is known only from its own routes.
    for (const operation of operations.toSorted(
      (one, other) => Number(!!one.account) - Number(!!other.account),
    )) {
      const { resource, account, controller, builtin } = operation;
      const target = resource
        ? this.of(resource)
        : account
          ? this.ensure('auth', true)
          : this.ensure(controller, builtin);
      target.operations.push(operation);
      this.byPart.set(operation, target);
    }
  }

  get own(): PolicyTarget[] {
    return [...this.ownByName.values()];
  }

  get all(): PolicyTarget[] {
    return [...this.own, ...this.builtinByName.values()];
  }

  get names(): string[] {
    return this.all.map(({ name }) => name);
  }

  /** The service's own target of that name, else the built-in one, which `builtin.<name>` always is. */
  named(name: string, onlyBuiltin = false): PolicyTarget | undefined {
    return (onlyBuiltin ? undefined : this.ownByName.get(name)) ?? this.builtinByName.get(plainName(name));
  }

  of(part: Resource | Operation): PolicyTarget {
    // An operation that is derived from one of the document's has the policy of its resource.
    const target = this.byPart.get(('action' in part && part.resource) || part);
    if (!target) throw new TypeError('The resource or operation belongs to another service.');
    return target;
  }

  private ensure(name: string, builtin: boolean): PolicyTarget {
    const [byName, key] = builtin ? [this.builtinByName, plainName(name)] : [this.ownByName, name];
    const target = byName.get(key) ?? { name, builtin, operations: [] };
    byName.set(key, target);
    return target;
  }
}

function plainName(name: string): string {
  return name.replace(/^builtin\./, '');
}
