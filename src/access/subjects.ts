import type { Operation, Resource } from '../document/model/model.js';

/** What a policy is written for: a resource, or a controller whose operations have none. */
export interface Subject {
  name: string;
  builtin: boolean;
  resource?: Resource;
  operations: Operation[];
}

/** The subjects of one service. */
export class Subjects {
  private readonly ownByName = new Map<string, Subject>();
  private readonly builtinByName = new Map<string, Subject>();
  private readonly byPart = new Map<Resource | Operation, Subject>();

  constructor(resources: Iterable<Resource>, operations: readonly Operation[]) {
    for (const resource of resources) {
      const subject = this.ensure(resource.name, resource.builtin);
      subject.resource = resource;
      this.byPart.set(resource, subject);
    }
    for (const operation of operations) {
      const subject = operation.resource
        ? this.of(operation.resource)
        : this.ensure(operation.controller, operation.builtin);
      subject.operations.push(operation);
      this.byPart.set(operation, subject);
    }
  }

  get own(): Subject[] {
    return [...this.ownByName.values()];
  }

  get all(): Subject[] {
    return [...this.own, ...this.builtinByName.values()];
  }

  get names(): string[] {
    return this.all.map(({ name }) => name);
  }

  /** The service's own subject of that name, else the built-in one, which `builtin.<name>` always is. */
  named(name: string, onlyBuiltin = false): Subject | undefined {
    return (onlyBuiltin ? undefined : this.ownByName.get(name)) ?? this.builtinByName.get(plainName(name));
  }

  of(part: Resource | Operation): Subject {
    const subject = this.byPart.get(part);
    if (!subject) throw new TypeError('The resource or operation belongs to another service.');
    return subject;
  }

  private ensure(name: string, builtin: boolean): Subject {
    const [byName, key] = builtin ? [this.builtinByName, plainName(name)] : [this.ownByName, name];
    const subject = byName.get(key) ?? { name, builtin, operations: [] };
    byName.set(key, subject);
    return subject;
  }
}

function plainName(name: string): string {
  return name.replace(/^builtin\./, '');
}
