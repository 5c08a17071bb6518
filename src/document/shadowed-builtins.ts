import { memberOf } from '../support/objects.js';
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

/** Drops each built-in route with `x-yields` that overlaps one of the document, so that older services still start. */
export function dropShadowedRoutes(builtin: ServiceModel, own: ServiceModel): void {
  builtin.operations = builtin.operations.filter(({ method, path, route }) => {
    const written = memberOf(memberOf(builtin.bundled.paths, path), method.toLowerCase());
    return !memberOf(written, 'x-yields') || !own.operations.some((other) => overlap(route, other.route));
  });
}

function overlap(one: string, other: string): boolean {
  const [these = [], those = []] = [one, other].map((route) => route.replace(/\/$/, '').split('/'));
  return (
    these.length === those.length &&
    these.every((part, at) => part === those[at] || `${part}${those[at]}`.includes('{'))
  );
}
