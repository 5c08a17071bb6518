import pluralize from 'pluralize';
import type { Field, Relation, Resource } from '../model/model.js';
import { camelCase, normalizeName, snakeCase } from '../model/names.js';
import { followLinks, followReference, inverseOf, keyFieldsIn, membersShowing } from '../model/relations.js';
import { referenceNames } from './references.js';
import type { InferredResource } from './resource-index.js';

/** `ownerId` is followed as `owner`, and `tagIds` as `tags`. A field like `maker` keeps its name. */
export function nameOwnRelations(resource: Resource): void {
  const { fields, relations } = resource;
  for (const { name, shows } of fields.values()) if (shows) relations.set(name, shows.relation);
  for (const relation of forwardRelations(resource)) {
    const keys = keyFieldsIn(relation).at(-1) as Field;
    if (keys.writeOnly || membersShowing(resource, relation).length > 0) continue;
    const suffix = new RegExp(`[-_]?(uuid|id|${snakeCase(relation.target.key.name)})s?$`, 'i');
    const stem = keys.name.replace(suffix, '');
    const name = relation.kind === 'links' && stem !== keys.name ? pluralize(stem) : stem;
    addName(resource, name === '' || fields.has(name) ? keys.name : name, relation, keys);
  }
}

/** Children go by their plural. A second reference to the same parent puts its own name first: `sender_messages`. */
export function nameInverses({ resource: source, draft }: InferredResource): void {
  const forwards = forwardRelations(source);
  for (const forward of forwards) {
    const { target } = forward;
    const keys = keyFieldsIn(forward).at(-1) as Field;
    if (target.builtin || keys.writeOnly) continue;
    const own = [...source.relations].find(([, relation]) => relation === forward)?.[0] ?? keys.name;
    const isOnly = forwards.filter((other) => other.target === target).length === 1;
    const isUsual = referenceNames(target, target === source).includes(normalizeName(`${own}id`));
    const prefix = isOnly || isUsual ? '' : `${snakeCase(own)}_`;
    const plurals = [draft.noun, source.name].map((noun) => prefix + pluralize(snakeCase(noun)));
    if (target === source && normalizeName(own) === 'parent') plurals.unshift('children');
    const inverse = inverseOf(source, 'reference' in forward ? forward.reference : forward.field);
    for (const name of plurals.flatMap((plural) => [plural, camelCase(plural)]))
      addName(target, name, inverse);
  }
}

/** The relations whose keys the resource itself holds. */
function forwardRelations({ fields, references }: Resource): Relation[] {
  const linked = [...fields.values()].filter(({ links }) => links);
  return [...references.map(followReference), ...linked.map(followLinks)];
}

/** A name that is a field's, other than the one that holds the keys, stays that field's. */
function addName({ fields, relations }: Resource, name: string, relation: Relation, keys?: Field): void {
  if (!relations.has(name) && (fields.get(name) ?? keys) === keys) relations.set(name, relation);
}
