import { BasicCRUD } from '../crud/basic-crud.js';
import type { Call } from '../crud/call.js';
import type { Controller } from '../crud/controller.js';
import type { Action, Operation } from '../document/model.js';

export type Handler = (call: Call) => unknown;

const methodOfAction = {
  list: 'find',
  create: 'create',
  get: 'get',
  replace: 'update',
  update: 'update',
  delete: 'delete',
} as const satisfies Record<Exclude<Action, 'custom'>, keyof BasicCRUD>;

/** The method that someone wrote for an operation. What every controller inherits does not count. */
export function ownMethod(
  operation: Operation,
  controllers: ReadonlyMap<string, Controller>,
): Handler | undefined {
  const { action, resource } = operation;
  const controller = controllers.get(action === 'custom' || !resource ? operation.controller : resource.name);
  const name = action === 'custom' ? operation.handler : methodOfAction[action];
  const method: unknown = controller && Reflect.get(controller, name);
  const isOwn =
    typeof method === 'function' &&
    name !== 'constructor' &&
    method !== Reflect.get(BasicCRUD.prototype, name);
  return isOwn ? (method as Handler).bind(controller) : undefined;
}
