import { isAccountAction } from '../document/model/action.js';
import type { CrudAction, Edition, Operation, Resource } from '../document/model/model.js';
import { nearest } from '../support/nearest.js';
import { memberOf } from '../support/objects.js';
import { SetupError } from '../support/setup-error.js';
import { BasicCRUD, Controller, type ControllerClass, type Toolkit } from './basic-crud.js';
import type { Call } from './core/call.js';

export type Handler = (call: Call) => unknown;

const methodOfAction = {
  list: 'find',
  create: 'create',
  get: 'get',
  replace: 'update',
  update: 'update',
  delete: 'delete',
  link: 'setMark',
  unlink: 'setMark',
} as const satisfies Record<CrudAction, keyof BasicCRUD>;

/** The name of the controller method that serves an operation. */
export function methodNameOf({ action, handler }: Operation): string {
  return action === 'custom' || isAccountAction(action) ? handler : methodOfAction[action];
}

/** The controllers of one service: the user's, those of features, and a plain `BasicCRUD` for each other resource. */
export class ControllerSet {
  private readonly classes = new Map<string, ControllerClass>();
  /** The first is the controller itself. Later features may add handlers under its name. */
  private readonly instances = new Map<string, object[]>();
  private readonly ownNames: string[];
  private toolkit?: Toolkit;

  constructor(
    private readonly resources: ReadonlyMap<string, Resource>,
    private readonly operations: readonly Operation[],
    own: Readonly<Record<string, ControllerClass>>,
    private readonly edition: Edition,
  ) {
    const isBuiltin = new Map(operations.map(({ controller, builtin }) => [controller, builtin]));
    for (const { name, builtin } of resources.values()) isBuiltin.set(name, builtin);
    for (const [name, builtin] of isBuiltin) {
      const base = resources.has(name) ? BasicCRUD : Controller;
      const given = (builtin ? undefined : memberOf(own, name)) ?? base;
      if (given !== base && !Object.prototype.isPrototypeOf.call(base, given)) {
        throw new SetupError(`The controller "${name}" is not a class that extends ${base.name}.`, {
          fix: `import ${base.name} from the same copy of crudwright that runs the service, and extend it`,
        });
      }
      this.classes.set(name, given as ControllerClass);
    }
    this.ownNames = [...isBuiltin].flatMap(([name, builtin]) => (builtin ? [] : name));
    const unknown = Object.keys(own).find((name) => !this.ownNames.includes(name));
    if (unknown !== undefined) {
      const likely = nearest(unknown, this.ownNames);
      throw new SetupError(
        `The controller "${unknown}" belongs to no resource or operation of the document.`,
        {
          fix: likely ? `remove it, or did you mean "${likely}"?` : 'remove it',
        },
      );
    }
  }

  /** What a built-in resource or controller is called here, where the document may have taken its name. */
  builtinName(name: string): string {
    return this.classes.has(`builtin.${name}`) ? `builtin.${name}` : name;
  }

  addBuiltin(name: string, controllers: object | object[]): void {
    const known = this.builtinName(name);
    // Where a setting has turned its routes off, it was not renamed, and the name may be the document's.
    if (this.ownNames.includes(known)) return;
    this.instances.set(known, [...(this.instances.get(known) ?? []), ...[controllers].flat()]);
  }

  /** Creates the other controllers after the features, so that a failing constructor fails at startup. */
  createRemaining(toolkit: Toolkit): void {
    this.toolkit = toolkit;
    for (const name of this.classes.keys()) this.named(name);
  }

  ofResource(name: string): BasicCRUD {
    if (!this.resources.has(name)) throw new TypeError(`The service has no resource "${name}".`);
    return this.named(name)[0] as BasicCRUD;
  }

  /** The method that someone wrote for an operation. What every controller inherits does not count. */
  ownMethod(operation: Operation): Handler | undefined {
    return this.methodNamed(operation, methodNameOf(operation));
  }

  /**
   * The method that runs in place of the engine. From edition 2 on, that is any with the operation's handler name,
   * so that no change in what is inferred can leave a handler unused. On a nested collection, a custom operation
   * is its parent's, so the method may be there.
   */
  handlerOf(operation: Operation): { handle: Handler; isParents: boolean } | undefined {
    const { action, builtin, handler, ancestors, keyFrom } = operation;
    const isEngines = Object.values<string>(methodOfAction).includes(handler);
    // No program of the first release has a bound operation or a mark, whose handlers therefore count in both editions.
    const isPinned = this.edition < 2 && !operation.account && !operation.marked;
    if (action !== 'custom' && (isPinned || builtin || isEngines)) return undefined;
    const own = this.methodNamed(operation, handler);
    if (own || action === 'custom') return own && { handle: own, isParents: false };
    const parent = keyFrom ? undefined : ancestors.at(-1)?.resource;
    const handle = parent && this.methodNamed({ ...operation, resource: parent }, handler);
    return handle && { handle, isParents: true };
  }

  /** Whether code of the service's own decides what a read of the resource shows. */
  hasOwnReads(resource: Resource): boolean {
    const controller = this.ofResource(resource.name);
    const isHandled = (operation: Operation): boolean =>
      operation.resource === resource &&
      ['get', 'list'].includes(operation.action) &&
      !!this.handlerOf(operation);
    return controller.$overrides('get') || controller.$overrides('find') || this.operations.some(isHandled);
  }

  private methodNamed(operation: Operation, methodName: string): Handler | undefined {
    const { action, resource, controller: name } = operation;
    for (const controller of this.named(action === 'custom' || !resource ? name : resource.name)) {
      const method: unknown = Reflect.get(controller, methodName);
      const isInherited =
        methodName === 'constructor' || method === Reflect.get(BasicCRUD.prototype, methodName);
      if (typeof method === 'function' && !isInherited) return (method as Handler).bind(controller);
    }
    return undefined;
  }

  /** On demand, so that one controller's constructor can ask for another. */
  private named(name: string): object[] {
    const known = this.instances.get(name);
    if (known) return known;
    if (!this.toolkit) throw new TypeError(`The controller "${name}" is not there until all features are.`);
    const Class = this.classes.get(name) as ControllerClass;
    const made = [new Class(this.toolkit, this.resources.get(name) as Resource)];
    this.instances.set(name, made);
    return made;
  }
}
