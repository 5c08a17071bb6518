import { BasicCRUD } from '../crud/basic-crud.js';
import type { Call } from '../crud/call.js';
import { Controller, type ControllerClass } from '../crud/controller.js';
import type { Action, Operation, Resource } from '../document/model/model.js';
import { builtinControllers } from '../features/people/index.js';
import { nearest } from '../support/nearest.js';
import { memberOf } from '../support/objects.js';
import { SetupError } from '../support/setup-error.js';
import type { Toolkit } from '../app/toolkit.js';

export type Handler = (call: Call) => unknown;

const methodOfAction = {
  list: 'find',
  create: 'create',
  get: 'get',
  replace: 'update',
  update: 'update',
  delete: 'delete',
} as const satisfies Record<Exclude<Action, 'custom'>, keyof BasicCRUD>;

/** The controllers of one service: the user's, the built-in ones, and a plain `BasicCRUD` for each other resource. */
export class ControllerSet {
  private readonly classes = new Map<string, ControllerClass>();
  private readonly instances = new Map<string, Controller>();

  constructor(
    private readonly service: Toolkit,
    operations: readonly Operation[],
    own: Readonly<Record<string, ControllerClass>>,
  ) {
    const isBuiltin = new Map(operations.map(({ controller, builtin }) => [controller, builtin]));
    for (const { name, builtin } of service.resources.values()) isBuiltin.set(name, builtin);
    for (const [name, builtin] of isBuiltin) {
      const given = builtin
        ? memberOf(builtinControllers, name.replace(/^builtin\./, ''))
        : memberOf(own, name);
      const base = service.resources.has(name) ? BasicCRUD : Controller;
      if (
        given !== undefined &&
        given !== base &&
        !Object.prototype.isPrototypeOf.call(base, given as object)
      ) {
        throw new SetupError(`The controller "${name}" is not a class that extends ${base.name}.`, {
          fix: `import ${base.name} from the same copy of crudwright that runs the service, and extend it`,
        });
      }
      this.classes.set(name, (given ?? base) as ControllerClass);
    }
    const ownNames = [...isBuiltin].flatMap(([name, builtin]) => (builtin ? [] : name));
    const stray = Object.keys(own).find((name) => !ownNames.includes(name));
    if (stray !== undefined) {
      const likely = nearest(stray, ownNames);
      throw new SetupError(`The controller "${stray}" belongs to no resource or operation of the document.`, {
        fix: likely ? `remove it, or did you mean "${likely}"?` : 'remove it',
      });
    }
  }

  /** Makes them all, so that a constructor which fails does so at the start. */
  makeAll(): void {
    for (const name of this.classes.keys()) this.named(name);
  }

  ofResource(name: string): BasicCRUD {
    if (!this.service.resources.has(name)) throw new TypeError(`The service has no resource "${name}".`);
    return this.named(name) as BasicCRUD;
  }

  /** The method that someone wrote for an operation. What every controller inherits does not count. */
  ownMethod({ action, resource, controller: name, handler }: Operation): Handler | undefined {
    const controller = this.named(action === 'custom' || !resource ? name : resource.name);
    const methodName = action === 'custom' ? handler : methodOfAction[action];
    const method: unknown = Reflect.get(controller, methodName);
    const isInherited =
      methodName === 'constructor' || method === Reflect.get(BasicCRUD.prototype, methodName);
    return typeof method === 'function' && !isInherited ? (method as Handler).bind(controller) : undefined;
  }

  /** On demand, so that one controller's constructor can ask for another. */
  private named(name: string): Controller {
    let instance = this.instances.get(name);
    if (!instance) {
      const Class = this.classes.get(name) as ControllerClass;
      this.instances.set(
        name,
        (instance = new Class(this.service, this.service.resources.get(name) as Resource)),
      );
    }
    return instance;
  }
}
