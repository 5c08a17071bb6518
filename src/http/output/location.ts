import type { Operation } from '../../document/model/model.js';
import { isAtRecord } from '../../document/model/relations.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';

/** Gives the address of a new record: that of the operation which reads it, as near the create's own as possible. */
export function locatorOf(
  create: Operation,
  operations: readonly Operation[],
): (item: object, params: Members) => string | undefined {
  const { resource } = create;
  const rank = ({ action, route }: Operation): number =>
    Number(action === 'get') * 2 + Number(route.startsWith(create.route));
  const candidates = operations
    .filter((other) => other.resource === resource && isAtRecord(other))
    .sort((a, b) => rank(b) - rank(a));

  return (item, params) => {
    const key = resource && memberOf(item, resource.key.name);
    if (key === undefined) return undefined;
    for (const other of candidates) {
      const values = new Map<string, unknown>();
      for (const { resource: ancestor, parameter } of other.ancestors) {
        const same = create.ancestors.find((own) => own.resource === ancestor);
        if (same) values.set(parameter, params[same.parameter]);
      }
      const parent = other.ancestors.at(-1);
      const parentKey = parent?.via.fields.at(-1);
      if (parent && parentKey) {
        const held = memberOf(item, parentKey.name);
        values.set(parent.parameter, isObject(held) ? memberOf(held, parent.resource.key.name) : held);
      }
      for (const { parameter, field } of other.scope) values.set(parameter, memberOf(item, field.name));
      if (other.keyFrom?.in === 'path') values.set(other.keyFrom.parameter, key);
      const path = fillRoute(other.route, (name) => values.get(name) ?? memberOf(params, name));
      if (path !== undefined) return path;
    }
    const own = fillRoute(create.route, (name) => memberOf(params, name));
    return `${own?.replace(/\/$/, '')}/${encodeURIComponent(String(key))}`;
  };
}

export function fillRoute(route: string, valueOf: (name: string) => unknown): string | undefined {
  const parts = route.split(/\{([^}]*)\}/).map((part, index) => {
    if (index % 2 === 0) return encodeURI(part);
    const value = valueOf(part);
    return value === undefined || value === null ? undefined : encodeURIComponent(String(value));
  });
  return parts.includes(undefined) ? undefined : parts.join('');
}
