import type { ServiceModel } from './model/model.js';

/** Renames the built-in resources and controllers whose names the service's own document uses. */
export function renameShadowedBuiltins(builtin: ServiceModel, own: ServiceModel): void {
  const taken = new Set([
    ...own.resources.map(({ name }) => name),
    ...own.operations.map(({ controller }) => controller),
  ]);
  for (const resource of builtin.resources) {
    if (taken.has(resource.name)) resource.name = `builtin.${resource.name}`;
  }
  for (const operation of builtin.operations) {
    if (taken.has(operation.controller)) operation.controller = `builtin.${operation.controller}`;
  }
}
