import type { Field, Reference, Resource } from './model.js';
import { normalizeName } from './names.js';

/**
 * The references from a record to the `container` that it is in: none for the container itself, else its own
 * reference, else the way from its parent. `attr` chooses among several references.
 */
export function pathToContainer(
  resource: Resource,
  container: Resource,
  attr = '',
  below: readonly Resource[] = [],
): Reference[] | undefined {
  if (resource === container) return [];
  const candidates = resource.references.filter(({ target }) => target === container);
  const direct =
    candidates.find(({ fields }) => normalizeName(fields.at(-1)?.name ?? '') === normalizeName(attr)) ??
    candidates.find(({ parent }) => parent) ??
    (candidates.length === 1 ? candidates[0] : undefined);
  if (direct) return [direct];

  const seen = [...below, resource];
  for (const reference of resource.references) {
    if (!reference.parent || seen.includes(reference.target)) continue;
    const rest = pathToContainer(reference.target, container, attr, seen);
    if (rest) return [reference, ...rest];
  }
  return undefined;
}

/** The record's own field that holds its container's key. One that is further down may have none. */
export function containerField(resource: Resource, container: Resource): Field | undefined {
  const [first] = resource.containers.get(container) ?? [];
  if (!first) return resource === container ? resource.key : undefined;
  const above = containerField(first.target, container);
  return above && first.fields[first.target.identity.indexOf(above)];
}

/** Whether a change of the reference can move the record to another container. */
export function leadsToContainer({ containers }: Resource, reference: Reference): boolean {
  return [...containers.values()].some(([first]) => first === reference);
}

/** A person's own record stays theirs, even if it names a group, such as the one that they last worked in. */
export function isPersonal({ extendsPerson, singleton }: Resource): boolean {
  return extendsPerson !== undefined || singleton === 'personal';
}
