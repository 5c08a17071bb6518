import { groupBy } from '../support/group-by.js';
import { memberOf } from '../support/objects.js';
import type { Operation, ServiceModel } from './model/model.js';

/** Where every built-in route answers, whatever routes the document has. */
export const reservedPath = '/_crudwright';

/**
 * Takes the built-in routes that the document needs out of `base_url`, and returns the operations under the reserved
 * path. Those exist if `isReserved`, or if a route has nowhere else to go.
 */
export function mountBuiltins(builtin: ServiceModel, own: ServiceModel, isReserved: boolean): Operation[] {
  const yields = ({ path, method }: Operation): boolean =>
    memberOf(memberOf(memberOf(builtin.bundled.paths, path), method.toLowerCase()), 'x-yields') === true;
  const isTaken = (operation: Operation): boolean =>
    own.operations.some(
      (other) => isSame(operation, other) || (yields(operation) && overlap(operation, other)),
    );

  // Routes that belong together move together. One with `x-yields` came later, and does not take the others along.
  const families = groupBy(
    builtin.operations,
    (operation) => `${yields(operation)} ${operation.path.split('/')[1]}`,
  );
  const moved = new Set([...families.values()].filter((family) => family.some(isTaken)).flat());
  const hasReserved = isReserved || [...moved].some((operation) => !yields(operation));
  const reserved = (hasReserved ? builtin.operations : [])
    .map((operation) => ({ ...operation, route: reservedPath + operation.path }))
    .filter((operation) => !own.operations.some((other) => isSame(operation, other)));

  const kept = builtin.operations.filter((operation) => !moved.has(operation));
  const isElsewhere = ({ method, path }: Operation): boolean =>
    kept.some((one) => one.method === method && one.path === path);
  builtin.operations = [...kept, ...reserved.filter((operation) => !isElsewhere(operation))];
  return builtin.basePath === reservedPath ? [] : reserved.filter(isElsewhere);
}

/** What a built-in route's path is under: `base_url`, unless it has given way there. */
export function mountOf(operations: readonly Operation[], path: string): string {
  const operation = operations.find((one) => one.builtin && one.path === path);
  return operation ? mountOfOperation(operation) : reservedPath;
}

export function mountOfOperation({ route, path }: Operation): string {
  return route.slice(0, -path.length);
}

export function hasReservedRoutes(operations: readonly Operation[]): boolean {
  return operations.some(({ builtin, route }) => builtin && route.startsWith(`${reservedPath}/`));
}

/** A path under which all built-in routes answer. */
export function commonMount(operations: readonly Operation[], baseUrl: string): string {
  return hasReservedRoutes(operations) ? reservedPath : baseUrl;
}

/** Where the console's page is: at `/console`, unless a route of the service could match that. */
export function consolePath(operations: readonly Operation[]): string {
  const path = '/console';
  return operations.some(({ route }) => fitsRoute(route, path)) ? reservedPath + path : path;
}

/** Whether a path is one that the template stands for. */
export function fitsRoute(template: string, path: string): boolean {
  const literals = template.replace(/\/$/, '').split(/\{[^}]*\}/);
  const pattern = literals.map((text) => text.replace(/[\\^$.*+?()[\]|]/g, '\\$&')).join('[^/]+');
  return new RegExp(`^${pattern}/?$`).test(path);
}

function segmentsOf({ route }: Operation): string[] {
  return route
    .replace(/\{[^}]*\}/g, '{}')
    .replace(/\/$/, '')
    .split('/');
}

function isSame(one: Operation, other: Operation): boolean {
  return (
    one.method === other.method &&
    one.route.replace(/\{[^}]*\}/g, '{}') === other.route.replace(/\{[^}]*\}/g, '{}')
  );
}

function overlap(one: Operation, other: Operation): boolean {
  const [these, those] = [segmentsOf(one), segmentsOf(other)];
  return (
    these.length === those.length &&
    these.every((part, at) => part === those[at] || `${part}${those[at]}`.includes('{'))
  );
}
