import { memoize } from '../../support/memoize.js';
import type { Field, Operation, Reference, Relation, Resource, Schema } from './model.js';
import { makeSchema } from './schemas.js';

// One object stands for each relation, whatever names it has, so that relations can be compared.
export const followReference = memoize((reference: Reference): Relation => ({
  kind: 'reference',
  target: reference.target,
  reference,
}));
export const followLinks = memoize((field: Field): Relation => ({
  kind: 'links',
  target: field.links?.target as Resource,
  field,
}));
const inverses = new WeakMap<Reference | Field, Relation>();

/** The way back along a reference or a many-to-many field of `source`. */
export function inverseOf(source: Resource, way: Reference | Field): Relation {
  const inverse: Relation =
    inverses.get(way) ??
    ('fields' in way
      ? { kind: 'children', target: source, reference: way }
      : { kind: 'backlinks', target: source, field: way });
  inverses.set(way, inverse);
  return inverse;
}

export function isToMany({ kind }: Relation): boolean {
  return kind !== 'reference';
}

/** Whether the keys are stored with the target, and not with the record that has the relation. */
export function isInverse({ kind }: Relation): boolean {
  return kind === 'children' || kind === 'backlinks';
}

/** The fields that hold the relation's keys, on whichever side they are. */
export function keyFieldsIn(relation: Relation): readonly Field[] {
  return 'reference' in relation ? relation.reference.fields : [relation.field];
}

/** The field of the same record that a write of this one sets: for `maker`, that may be `makerId`. */
export function keyFieldOf(field: Field): Field {
  const relation = field.shows?.relation;
  return (relation && !isInverse(relation) && keyFieldsIn(relation).at(-1)) || field;
}

/** The members of a resource that show this relation. */
export function membersShowing({ fields }: Resource, relation: Relation): Field[] {
  return [...fields.values()].filter(({ shows }) => shows?.relation === relation);
}

/** The lists whose records a request may write together with their parent. */
export const nestedFields = memoize(({ fields }: Resource): Field[] =>
  [...fields.values()].filter(({ shows, readOnly }) => shows && isInverse(shows.relation) && !readOnly),
);

/** The fields that a path sets besides the key: those that name the parent, and those of its scope. */
export function fieldsInPath({
  ancestors,
  scope,
}: { [Part in 'ancestors' | 'scope']: Readonly<Operation[Part]> }): Field[] {
  return [...(ancestors.at(-1)?.via.fields ?? []), ...scope.map(({ field }) => field)];
}

/** What a reply shows of the field. */
export function shownSchema({ shows, schema }: Field): Schema {
  return shows?.schema ?? schema;
}

/** A schema for the key of one of the resource's records, as another record holds it. */
export function keySchemaOf({ key: { type, schema } }: Resource): Schema {
  const isInteger = type === 'int32' || type === 'int64';
  const jsonType = isInteger ? 'integer' : type === 'number' || type === 'boolean' ? type : 'string';
  return makeSchema({ types: [jsonType], format: schema.format });
}

/** Whether the field has a column of its own. */
export function isStored(field: Field): boolean {
  const { role, lookup, links, total, marked, shows } = field;
  const holdsKey = shows?.relation.kind === 'reference' && keyFieldOf(field) === field;
  return !role && !lookup && !links && !total && !marked && (!shows || holdsKey);
}

/** The fields that are shown as members of `holder`, as an owner's username is. */
export function fieldsInside({ fields }: Resource, holder: Field): Field[] {
  return [...fields.values()].filter(({ embeddedIn }) => embeddedIn?.field === holder);
}

/** The resource that has `x-crud-extends: person`. */
export function personExtensionIn(resources: Iterable<Resource>): Resource | undefined {
  return [...resources].find(({ extendsPerson }) => extendsPerson);
}

/** Whether an object with nothing but the target's key fits the schema. */
export function allowsKeyAlone({ properties, required = [] }: Schema, { key }: Resource): boolean {
  return (properties?.has(key.name) ?? true) && required.every((name) => name === key.name);
}

export function isField(holds: unknown): holds is Field {
  return typeof holds === 'object' && holds !== null && 'schema' in holds;
}

/** Whether the operation's path is the address of a record. That of a mark or a custom operation only starts with one. */
export function isAtRecord({ action, marked, keyFrom }: Operation): boolean {
  return action !== 'custom' && !marked && keyFrom?.in === 'path';
}

/** Whether the field lists a group's people. Writing either such field adds and removes them. */
export function isMemberField({ role }: Field): boolean {
  return role === 'members' || role === 'levels';
}
