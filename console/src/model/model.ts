import { createContext, useContext } from 'react';
import type {
  Description,
  FieldDescription,
  ResourceDescription,
} from '../../../src/features/records/description';
import type { Query } from '../api/client';
import { idOf, partsOf } from '../api/data-provider';
import { isObject, memberOf, textOf, type Members } from '../api/json';
import { route } from '../api/page';
import { linkSchemas, type Member, type Schema, type Target } from './schema';

export interface Field extends Omit<FieldDescription, 'schema'> {
  schema: Schema;
}

export interface Resource extends Omit<ResourceDescription, 'fields'> {
  /** Of its records, among the built-in routes. */
  path: string;
  fields: Field[];
}

/** How to find and name the records that a reference leads to. */
export interface Lookup {
  titleFields: readonly string[];
  /** Whether they can be listed, and found by their key alone. */
  isListed: boolean;
  resource?: Resource;
}

/** The document's resources, as far as the caller can use them. */
export class Model {
  readonly resources: Resource[];
  private readonly schemas: Schema[];

  constructor({ items, schemas }: Description) {
    this.schemas = linkSchemas(schemas);
    this.resources = items.map((item) => ({
      ...item,
      path: `records/${item.name}`,
      fields: item.fields.map((field) => ({ ...field, schema: this.schemaAt(field.schema) })),
    }));
  }

  schemaAt(place: number): Schema {
    return this.schemas[place] as Schema;
  }

  named(name: string | undefined): Resource | undefined {
    return this.resources.find((resource) => resource.name === name);
  }

  lookupOf({ path }: Target): Lookup {
    if (!path.startsWith('records/')) return { titleFields: ['name'], isListed: true };
    const resource = this.resources.find((one) => one.path === path);
    const { list, identity = [], titleFields = [] } = resource ?? {};
    return {
      resource,
      titleFields,
      isListed: !!list && !list.isFixed && list.needs.length + identity.length === 1,
    };
  }

  /** A request's schema, whose members have their fields' labels and know what they refer to. */
  formSchema(resource: Resource, schema: Schema, depth = 0): Schema {
    const decorate = (member: Member): Member => {
      const field = fieldNamed(resource, member.name);
      if (!field?.target) return member;
      if (field.target.kind !== 'children') return { ...member, label: field.label, target: field.target };
      const child = this.lookupOf(field.target).resource;
      const { items } = member.schema;
      if (!child || !items || depth > 2) return member;
      const own = child.parents
        .filter((parent) => parent.resource === resource.name)
        .flatMap(({ fields }) => fields);
      const isInput = ({ name, isRequired }: Member): boolean =>
        !own.includes(name) && (!!isRequired || name !== child.identity.at(-1));
      const inner = this.formSchema(child, { ...items, members: items.members?.filter(isInput) }, depth + 1);
      return { ...member, schema: { ...member.schema, items: inner } };
    };
    // `owner` and `ownerId` are one input.
    const keyOf = ({ name }: Member): string => keyFieldOf(resource, name);
    const isChosen = (member: Member, _: number, all: Member[]): boolean => {
      const same = all.filter((other) => !other.isReadOnly && keyOf(other) === keyOf(member));
      return member.isReadOnly === true || member === (same.find(({ isRequired }) => isRequired) ?? same[0]);
    };
    return {
      ...schema,
      type: 'object',
      members: schema.members?.filter(isChosen).map(decorate),
      variants: schema.variants?.map((one) =>
        depth > 2 ? one : { ...one, schema: this.formSchema(resource, one.schema, depth + 1) },
      ),
    };
  }
}

export const ModelContext = createContext(new Model({ items: [], schemas: [] }));

export function useModel(): Model {
  return useContext(ModelContext);
}

export function fieldNamed({ fields }: Resource, name: string): Field | undefined {
  return fields.find((field) => field.name === name);
}

/** The field that holds the keys of what a member shows. Any other member is its own. */
export function keyFieldOf(resource: Resource, name: string): string {
  return fieldNamed(resource, name)?.keyField ?? name;
}

export function labelOf(resource: Resource, name: string): string {
  return fieldNamed(resource, name)?.label ?? name;
}

/** The label inside a sentence. */
export function nounOf(label: string): string {
  return label.replace(/\b\p{Lu}(?=\p{Ll})/gu, (letter) => letter.toLowerCase());
}

export function titleIn(fields: readonly string[], item: unknown): string {
  return fields
    .map((name) => textOf(memberOf(item, name)))
    .join(' ')
    .trim();
}

export function titleOf(resource: Resource, item: unknown): string {
  const key = resource.isSingleton ? '' : textOf(memberOf(item, resource.identity.at(-1) ?? ''));
  return titleIn(resource.titleFields, item) || `${resource.label} ${key}`.trim();
}

/** A reference is a key, or the record that it leads to. */
export function keyIn({ key }: Target, value: unknown): unknown {
  return isObject(value) ? memberOf(value, key) : value;
}

/** What a record has in a field, with a related record as its key. */
export function keyAt(resource: Resource, item: unknown, name: string): unknown {
  const holder = resource.fields.find(
    (one) => (one.keyField ?? one.name) === name && memberOf(item, one.name) != null,
  );
  const value = memberOf(item, holder?.name ?? name);
  return holder?.target ? keyIn(holder.target, value) : value;
}

export function listLink({ name }: Resource): string {
  return route`/records/${name}`;
}

/** Any key leads to the one record that is below these parents. */
export function singletonLink(resource: Resource, parents: Members): string {
  const { identity } = resource;
  return `${listLink(resource)}/${idOf(identity, { [identity.at(-1) ?? '']: 'only', ...parents })}`;
}

export function recordLink(resource: Resource, item: unknown): string {
  const keys = Object.fromEntries(resource.identity.map((name) => [name, keyAt(resource, item, name)]));
  return `${listLink(resource)}/${idOf(resource.identity, keys)}`;
}

export function canOpen({ get, list }: Resource): boolean {
  return get || (!!list && !list.isFixed);
}

/** Where the record with a console's id is in the API. */
export interface Address {
  path: string;
  key: string;
  /** The rest of its identity. */
  query: Query;
}

export function addressOf({ name, identity }: Resource, id: string): Address {
  const parts = partsOf(id);
  const key = parts.pop() ?? '';
  return {
    key,
    path: route`records/${name}/${key}`,
    query: Object.fromEntries(parts.map((part, at) => [identity[at] ?? '', part])),
  };
}
