import { isObject } from '../../support/objects.js';
import { isPersonal, pathToContainer } from '../model/containers.js';
import { asText } from '../model/json.js';
import type { Field, Reference, Resource } from '../model/model.js';
import { isStored, keyFieldOf, shownSchema } from '../model/relations.js';
import { elementOf } from '../model/schemas.js';
import type { Group, Inference } from './collection.js';
import type { FieldKeywords } from './field-keywords.js';
import type { ResourceIndex } from './resource-index.js';

/** Works out which group each record is in, and what keeps the records of different groups apart. */
export function applyTenancy(
  index: ResourceIndex,
  keywords: readonly FieldKeywords[],
  inference: Inference,
): void {
  const resources = index.entries.map(({ resource }) => resource);
  const addContainer = (container: Resource): void => {
    const { attr } = inference.groups.find(({ resource }) => resource === container.name) ?? {};
    for (const resource of container.identity.length === 1 ? resources : []) {
      const path = pathToContainer(resource, container, attr);
      if (path) resource.containers.set(container, path);
    }
  };

  const named = (name: string): Resource | undefined => resources.find((one) => one.name === name);
  const groups: Resource[] = [];
  for (const { resource: name, isBuiltin, through } of inference.groups) {
    const group = isBuiltin ? undefined : named(name);
    if (!group) continue;
    groups.push(group);
    addContainer(group);
    const memberships = through && named(through.resource);
    if (memberships) constrainMemberships(memberships, group, through);
  }

  for (const [at, resource] of resources.entries()) {
    if (inference.edition >= 2) confineReferences(resource, groups);
    for (const field of resource.fields.values())
      readUniqueness(resource, field, keywords[at] as FieldKeywords, addContainer);
  }
}

/** A person has one membership in each group, which goes with the group. The policy reports what does not fit. */
function constrainMemberships(
  resource: Resource,
  group: Resource,
  through: NonNullable<Group['through']>,
): void {
  const [reference] = resource.containers.get(group) ?? [];
  const user = resource.fields.get(through.user);
  if (reference?.target !== group || !user) return;
  reference.parent = true;
  const pair = [...reference.fields, keyFieldOf(user)];
  const isPair = (fields: Field[]): boolean =>
    fields.length === 2 && pair.every((one) => fields.includes(one));
  if (![resource.identity, ...resource.uniqueTogether].some(isPair)) resource.uniqueTogether.push(pair);
  keyFieldOf(user).indexed = true;
}

function confineReferences(resource: Resource, groups: readonly Resource[]): void {
  // A further reference to the group's own resource, such as a partner, is meant to name another group.
  const shared = (target: Resource, holder: Field | undefined, reference?: Reference): Resource[] =>
    isPersonal(resource) || isPersonal(target) || isFreed(resource, holder)
      ? []
      : groups.filter((group) => {
          const path = resource.containers.get(group);
          const isTheWay = reference !== undefined && path?.[0] === reference;
          return path && !isTheWay && target !== group && target.containers.has(group);
        });
  for (const reference of resource.references)
    reference.confinedTo = shared(reference.target, reference.fields.at(-1), reference);
  for (const field of resource.fields.values())
    if (field.links) field.links.confinedTo = shared(field.links.target, field);
}

/** `x-crud-within: false` may stand on the keys, on a member that shows their records, or on the items of either. */
function isFreed({ fields }: Resource, keys: Field | undefined): boolean {
  return [...fields.values()]
    .filter((field) => keyFieldOf(field) === keys)
    .flatMap((field) => [field.schema, shownSchema(field)])
    .some((schema) => [schema, elementOf(schema)].some(({ extensions }) => extensions.within === false));
}

function readUniqueness(
  resource: Resource,
  field: Field,
  keywords: FieldKeywords,
  addContainer: (container: Resource) => void,
): void {
  const { unique } = field.schema.extensions;
  if (!isObject(unique)) return;
  const refuse = (problem: string, fix: string): never => {
    throw keywords.fieldError(field, problem, fix);
  };
  if (field.encrypted || !isStored(field))
    refuse('is encrypted or has no column of its own, so it cannot be unique', 'remove one of its keywords');
  const ignoreCase = unique.ignoreCase === true;
  if (ignoreCase && field.type !== 'string')
    refuse('is no text, so it has no letter case', 'remove ignoreCase');

  const name = asText(unique.within);
  const within = name === undefined ? undefined : keywords.targetNamed(field, name);
  if (within) addContainer(within);
  if (within && !resource.containers.get(within)?.length) {
    refuse(
      `cannot be unique within ${within.name}, since a ${resource.name} is not inside one with a key of its own`,
      'name a resource that it refers to, or that it is nested under',
    );
  }
  field.uniqueAs = { within, ignoreCase };
}
