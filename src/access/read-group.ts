import type { Field, Resource } from '../document/model/model.js';
import { isStored, keyFieldOf } from '../document/model/relations.js';
import { makeSchema } from '../document/model/schemas.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import { builtinLevels, type Group, type Through } from './group.js';
import type { DeclaredGroup } from './policy-file.js';

/** Checks an entry of `private_resources` against the resources, which `find` gives by name. */
export function readGroup(declared: DeclaredGroup, find: (entry: YamlEntry) => Resource): Group {
  const { resource: name, attr, entry, levels = builtinLevels } = declared;
  const resource = find(entry.get('resource'));
  const isOrganisation = declared.levels !== undefined || declared.through !== undefined;
  if (isOrganisation && (resource.builtin || resource.singleton || resource.identity.length > 1)) {
    entry.fail(
      `"${name}" cannot have levels or through, since it is not a resource of the document with a key of its own.`,
      'name one whose key is unique across the service',
    );
  }
  const through = declared.through && readThrough(entry.get('through'), resource, levels, find);
  return { name, attr, resource, levels, isOrganisation, through, membersField: membersFieldOf(resource) };
}

function membersFieldOf({ fields }: Resource): Field {
  const flags = {
    required: false,
    readOnly: true,
    writeOnly: false,
    unique: false,
    indexed: false,
    encrypted: false,
  };
  return (
    [...fields.values()].find(({ role }) => role === 'members') ??
    fields.get('members') ?? {
      ...flags,
      name: 'members',
      type: 'json',
      schema: makeSchema({}),
      role: 'members',
      implicit: true,
      rules: {},
    }
  );
}

function readThrough(
  entry: YamlEntry,
  group: Resource,
  levels: readonly string[],
  find: (entry: YamlEntry) => Resource,
): Through {
  const resource = find(entry.get('resource'));
  const [reference] = resource.containers.get(group) ?? [];
  if (reference?.target !== group) {
    entry.fail(
      `No field of ${resource.name} says which ${group.name} it is a membership of.`,
      `nest it under ${group.name}, or give it a field with "x-crud-references: ${group.name}"`,
    );
  }
  const fieldAt = (key: string): Field => {
    const name = entry.get(key).text();
    return keyFieldOf(
      resource.fields.get(name) ??
        entry.get(key).unknown(`field of ${resource.name}`, name, resource.fields.keys()),
    );
  };
  const [user, level] = [fieldAt('user'), fieldAt('level')];

  const { target } = resource.references.find(({ fields }) => fields.includes(user)) ?? {};
  const canHoldId = isPlain(user) && ['string', 'uuid', 'int32', 'int64'].includes(user.type);
  if (
    user.role !== 'owner' &&
    !(canHoldId && (!target || target.traits?.holdsPeople || target.extendsPerson))
  ) {
    entry
      .get('user')
      .fail(
        `${resource.name}.${user.name} does not hold a person's id${target ? `, but the key of a ${target.name}` : ''}.`,
        `give it "x-crud-references: person"${target ? `, or give ${target.name} "x-crud-extends: person"` : ''}`,
      );
  }
  if (!isPlain(level) || level.type !== 'string')
    entry
      .get('level')
      .fail(`${resource.name}.${level.name} cannot hold a level.`, 'name a plain string field');
  const missing = levels.find((name) => level.schema.enum?.includes(name) === false);
  if (missing !== undefined) {
    entry
      .get('level')
      .fail(
        `The enum of ${resource.name}.${level.name} lacks the level "${missing}".`,
        'list the values of that enum under levels, lowest first',
      );
  }
  const profiles = target?.extendsPerson && user.role !== 'owner' ? target : undefined;
  return { resource, group: reference.fields[0] as Field, user, level, profiles };
}

function isPlain(field: Field): boolean {
  return isStored(field) && !field.encrypted;
}
