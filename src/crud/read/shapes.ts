import { LRUCache } from 'lru-cache';
import { wholeRecord } from '../../document/infer/make-reply.js';
import type { Relation, Resource, Schema } from '../../document/model/model.js';
import {
  allowsKeyAlone,
  isInverse,
  isToMany,
  keyFieldsIn,
  shownSchema,
} from '../../document/model/relations.js';
import { elementOf, isScalar, makeSchema, typeOf } from '../../document/model/schemas.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { CrudContext } from '../core/context.js';
import { nameOf } from '../core/problems.js';
import type { ReadOptions } from '../core/query.js';
import type { RelatedMember, Shape } from '../core/shape.js';
import { requireFewRelations, requireStep, splitPath } from './field-path.js';

export interface ShapeRequest extends ReadOptions {
  /** The service's own code asks, which may follow any relation. */
  isTrusted?: boolean;
  /** `fields` adds the relations that it leads through, and removes nothing. */
  keepsAll?: boolean;
}

/** Where the builder is, and what is asked for from there on. */
interface Place {
  resource: Resource;
  schema: Schema;
  trail: readonly Relation[];
  prefix: string;
  expand: readonly string[];
  fields?: readonly string[];
  keepsAll?: boolean;
}

/** All that a controller gets of a record: also what no reply shows. */
export const itemSchemaOf = memoize(({ fields }: Resource): Schema => {
  const shown = [...fields.values()].filter(({ writeOnly, shows }) => !(writeOnly && shows));
  const properties = new Map(shown.map((field) => [field.name, shownSchema(field)]));
  return makeSchema({ types: ['object'], properties, additionalProperties: true });
});

/** The record with no related ones. */
export const bareShapeOf = memoize((resource: Resource): Shape => ({
  resource,
  schema: itemSchemaOf(resource),
  members: [],
  addresses: [],
}));

/** Callers choose the paths, so the cache is bounded. */
const shapesOf = memoize((_resource: Resource) =>
  memoize((_schema: Schema) => new LRUCache<string, Shape>({ max: 100 })),
);

/** The shape of a record that `schema` describes, with what a query adds to it and removes from it. */
export function shapeOf(
  service: CrudContext,
  resource: Resource,
  schema: Schema,
  request: ShapeRequest = {},
): Shape {
  const { expand, fields, isTrusted, keepsAll } = request;
  const key = expand || fields ? JSON.stringify([expand, fields, isTrusted, keepsAll]) : '';
  const known = shapesOf(resource)(schema);
  let shape = known.get(key);
  if (shape) return shape;

  // A document whose schemas all contain each other is followed as deep as `relations_max` allows.
  const { relation_depth_max: depthMax, relations_max: relationsMax } = service.settings;
  const root = { resource, schema, trail: [], prefix: '', expand: expand ?? [], fields, keepsAll };
  for (let depth = 1; depth <= depthMax; depth++) {
    const builder = new ShapeBuilder(service, request, depth);
    const deeper = builder.build(root);
    if (shape && builder.followed > relationsMax) break;
    shape = deeper;
    if (!builder.hasMore) break;
  }
  known.set(key, shape);
  return shape as Shape;
}

class ShapeBuilder {
  followed = 0;
  /** The document shows a relation below `declaredDepth`. */
  hasMore = false;
  private requested = 0;

  constructor(
    private readonly service: CrudContext,
    private readonly request: ShapeRequest,
    private readonly declaredDepth: number,
  ) {}

  build(place: Place): Shape {
    const { resource, schema, prefix } = place;
    const declared = propertiesOf(withVariants(schema));
    const isKnown = (name: string): boolean => declared.has(name) || resource.relations.has(name);
    const expanded = groupPaths(place.expand, isKnown);
    const chosen = place.fields && groupPaths(place.fields, isKnown);
    // The owner is always shown whole.
    for (const name of expanded.keys())
      if (
        !resource.relations.has(name) &&
        !(declared.has(name) && resource.fields.get(name)?.role === 'ownerRecord')
      )
        throw this.unknownRelation(`expand.${prefix}${name}`, resource);

    const properties = new Map<string, Schema>();
    const members: RelatedMember[] = [];
    for (const name of new Set([...declared.keys(), ...expanded.keys(), ...(chosen?.keys() ?? [])])) {
      const inner = chosen?.get(name);
      const keepsAll = place.keepsAll === true || inner?.includes('') === true;
      const fields = inner?.some(Boolean) ? inner.filter(Boolean) : undefined;
      const isKept = !chosen || inner !== undefined || keepsAll;
      if (!isKept && !expanded.has(name)) continue;
      const isAsked =
        expanded.has(name) || (inner !== undefined && (fields !== undefined || !declared.has(name)));
      const expand = expanded.get(name)?.filter(Boolean) ?? [];
      const member = this.memberOf(place, name, declared, { isAsked, expand, fields, keepsAll });
      if (!isKept) continue;
      if (member) members.push(member);
      const own =
        member?.schema ?? this.plainMember(place, name, declared.get(name), keepsAll ? undefined : fields);
      properties.set(name, own);
    }

    const isCut = chosen !== undefined && !place.keepsAll;
    const required = schema.required?.filter((name) => properties.has(name));
    return {
      resource,
      schema: isCut
        ? makeSchema({ types: schema.types, properties, required, additionalProperties: false })
        : { ...schema, properties },
      members,
      addresses: [...resource.fields.values()].filter(({ name, address }) => address && properties.has(name)),
    };
  }

  private memberOf(
    place: Place,
    name: string,
    declared: ReadonlyMap<string, Schema>,
    { isAsked, ...asked }: { isAsked: boolean } & Pick<Place, 'expand' | 'fields' | 'keepsAll'>,
  ): RelatedMember | undefined {
    const { resource, trail } = place;
    const relation = resource.relations.get(name);
    if (!relation) return undefined;
    const field = resource.fields.get(name);
    const property = declared.get(name);
    const path = place.prefix + name;
    // Inside another record, a schema may show what the resource's own replies do not.
    const isShown =
      property !== undefined &&
      !property.writeOnly &&
      (field?.shows !== undefined || trail.length > 0) &&
      (typeOf(property) === 'array') === isToMany(relation) &&
      (isInverse(relation) || typeOf(elementOf(property)) === 'object');
    if (!isShown && !isAsked) return undefined;

    const written = isShown ? property : !field?.writeOnly && field?.shows?.schema;
    const isDeclared = !!written && !(isAsked && isScalar(elementOf(written)));
    const label = `${place.expand.length > 0 ? 'expand' : 'fields'}.${path}`;
    if (isAsked) {
      requireStep(this.service, trail, relation, label);
      requireFewRelations(this.service, ++this.requested, label);
      if (!this.request.isTrusted)
        this.requireExposed(place, relation, declared, { isShown, isDeclared, label });
    }
    const outer = written && isDeclared ? written : this.expansionOf(relation);
    const showsKey = !isDeclared || allowsKeyAlone(outer, relation.target);
    const member = { name, path, relation, isDeclared, isShown, isRequested: isAsked, showsKey };
    if (!isAsked && !this.follows(trail, relation)) return { ...member, schema: outer };

    this.followed++;
    const element = elementOf(outer);
    const isUndescribed = typeOf(element) === 'object' && propertiesOf(withVariants(element)).size === 0;
    const shape = this.build({
      resource: relation.target,
      schema: isUndescribed ? { ...this.recordOf(relation), types: element.types } : element,
      trail: [...trail, relation],
      prefix: `${path}.`,
      ...asked,
    });
    return {
      ...member,
      showsKey: showsKey && shape.schema.properties?.has(relation.target.key.name) === true,
      shape,
      schema: isToMany(relation) ? { ...outer, items: shape.schema } : shape.schema,
    };
  }

  /** Only a tree goes on along the same relation. */
  private follows(trail: readonly Relation[], relation: Relation): boolean {
    if (trail.includes(relation) && trail.at(-1) !== relation) return false;
    this.hasMore ||= trail.length >= this.declaredDepth;
    return trail.length < this.declaredDepth;
  }

  /** A record that is seen only inside another gives away no more than its schema there has. */
  private requireExposed(
    { resource, trail }: Place,
    relation: Relation,
    declared: ReadonlyMap<string, Schema>,
    { isShown, isDeclared, label }: { isShown: boolean; isDeclared: boolean; label: string },
  ): void {
    const { exposure } = this.service;
    const hasKeys = isInverse(relation)
      ? !isDeclared
      : keyFieldsIn(relation).every(({ name }) => declared.has(name));
    const refusal =
      (!isDeclared && exposure.refusal(relation.target)) ||
      (trail.length > 0 && !isShown && !hasKeys && exposure.refusal(resource));
    if (refusal) throw Problem.field(label, refusal);
  }

  private expansionOf(relation: Relation): Schema {
    const record = this.recordOf(relation);
    if (isToMany(relation)) return makeSchema({ types: ['array'], items: record });
    return { ...record, types: ['object', 'null'] };
  }

  /** The record as the operation that would show it has it. */
  private recordOf(relation: Relation): Schema {
    const { target } = relation;
    if (this.request.isTrusted) return itemSchemaOf(target);
    const actions = isInverse(relation) ? (['list', 'get'] as const) : (['get', 'list'] as const);
    const [operation] = actions.flatMap((action) => this.service.exposure.operationsOn(target, action));
    return operation?.reply.record ?? wholeRecord(target);
  }

  private plainMember(
    { resource, schema, prefix }: Place,
    name: string,
    property: Schema | undefined,
    fields: readonly string[] | undefined,
  ): Schema {
    const label = `fields.${prefix}${name}`;
    if (property) return fields ? cutTo(property, fields, label) : property;
    if (resource.extras && schema.additionalProperties && !resource.fields.has(name)) return makeSchema();
    throw Problem.field(label, `is not a member of ${nameOf(resource)} in this reply`);
  }

  private unknownRelation(label: string, resource: Resource): Problem {
    const names = expandableNames(this.service, resource);
    const known = names.length > 0 ? `, which has ${names.join(', ')}` : '';
    return Problem.field(label, `is not a relation of ${nameOf(resource)}${known}`);
  }
}

/** One name for each relation that a client may follow from the resource. */
export function expandableNames({ exposure }: Pick<CrudContext, 'exposure'>, resource: Resource): string[] {
  const names = new Map<Relation, string>();
  for (const [name, relation] of resource.relations) {
    const field = resource.fields.get(name);
    const isOpen = field?.shows ? !field.writeOnly : !exposure.refusal(relation.target);
    if (isOpen && !names.has(relation)) names.set(relation, name);
  }
  return [...names.values()];
}

/** The rest of each path, by its first name. The rest of a path that ends there is empty. */
function groupPaths(paths: readonly string[], isKnown: (name: string) => boolean): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    const [name, rest] = isKnown(path) ? [path, ''] : splitPath(path);
    groups.set(name, [...(groups.get(name) ?? []), rest]);
  }
  return groups;
}

/** A stored structure with only these of its members. */
function cutTo(schema: Schema, paths: readonly string[], label: string): Schema {
  if (schema.items) return { ...schema, items: cutTo(schema.items, paths, label) };
  const declared = propertiesOf(withVariants(schema));
  const properties = new Map<string, Schema>();
  for (const [name, inner] of groupPaths(paths, (path) => declared.has(path))) {
    const member = declared.get(name);
    if (!member) throw Problem.field(`${label}.${name}`, 'is not a member of this reply');
    properties.set(name, inner.includes('') ? member : cutTo(member, inner, `${label}.${name}`));
  }
  const required = schema.required?.filter((name) => properties.has(name));
  return makeSchema({ types: schema.types, properties, required, additionalProperties: false });
}
