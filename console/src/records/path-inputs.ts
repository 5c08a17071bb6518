import type { Query } from '../api/client';
import { textOf } from '../api/json';
import { fieldNamed, keyAt, type Resource } from '../model/model';
import type { Member } from '../model/schema';

/** The inputs for fields that a route has in its path, such as a parent's key. */
export function pathInputs(resource: Resource, names: readonly string[]): Member[] {
  return names
    .flatMap((name) => fieldNamed(resource, name) ?? [])
    .map((field) => ({ ...field, isRequired: true }));
}

/** A record is most likely to refer to those under its own parent, and in an organisation it has to. */
export function choicesWithin(resource: Resource, item: unknown): (target: Resource) => Query {
  return (target) =>
    Object.fromEntries(
      target.parents.flatMap((theirs) => {
        const ours = resource.parents.find((parent) => parent.resource === theirs.resource);
        const isBound = theirs.fields.some(
          (name) => target.create?.needs.includes(name) ?? target.list?.needs.includes(name),
        );
        const keys = (isBound && ours ? ours.fields : []).map((name) => keyAt(resource, item, name));
        return keys.flatMap((key, at) => (key == null ? [] : [[theirs.fields[at] ?? '', textOf(key)]]));
      }),
    );
}
