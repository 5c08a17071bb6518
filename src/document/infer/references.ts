import { asText } from '../model/json.js';
import type { Field, FieldType, Reference, Resource } from '../model/model.js';
import { normalizeName, wordsOf } from '../model/names.js';
import type { ResourceIndex } from './resource-index.js';
import { candidatesOf, isLeftOutOfCreates } from './collection.js';
import { isIdName, isUuid } from './vocabulary.js';
import { firstMatch, type Rules } from './rule.js';

const families: Partial<Record<FieldType, string>> = { int32: 'number', int64: 'number', uuid: 'string' };

interface Subject {
  field: Field;
  /** The field's normalized name. */
  name: string;
  resource: Resource;
  resources: ResourceIndex;
  /** The resources that can be referred to, by the usual names of a reference. */
  targets: ReadonlyMap<string, Resource>;
}

/** Chooses the resource that a writable field refers to. The field must also have the type of its key. */
export const referenceRules: Rules<Subject, Resource> = {
  'linkage-type': ({ field, resources }) => linkedResource(field, resources),
  'parent-id': ({ name, resource }) => {
    const isParent = name === 'parentid' || name === `parent${normalizeName(resource.name)}id`;
    return isParent && resource.identity.length === 1 && resource;
  },
  'named-after-key': ({ name, resource, targets }) => targets.get(name) !== resource && targets.get(name),
  // Django writes references this way. Many fields are strings or numbers, so those types prove nothing.
  'named-after-resource': ({ field, name, resource, targets }) => {
    if (targets.has(name) || field.type === 'string' || field.type === 'number') return undefined;
    const target = targets.get(`${name}id`);
    return target !== resource && target?.key.type === field.type && target;
  },
};

/** The resource that the `type` of a JSON:API relationship names. */
export function linkedResource({ schema }: Field, resources: ResourceIndex): Resource | undefined {
  const target = resources.named(asText(schema.extensions.linkage) ?? '')?.resource;
  return target?.identity.length === 1 && !target.singleton ? target : undefined;
}

export function canReference(field: Pick<Field, 'type' | 'encrypted'>, key: Field): boolean {
  const familyOf = ({ type }: Pick<Field, 'type'>): string => families[type] ?? type;
  return !field.encrypted && familyOf(field) === familyOf(key);
}

/** The fields of a resource's identity and of its references. */
export function keyFieldsOf({ identity, references }: Resource): Set<Field> {
  return new Set([...identity, ...references.flatMap(({ fields }) => fields)]);
}

/** A foreign key needs the types of its target, and a generated fallback value would match no record. */
export function addReference(resource: Resource, fields: Field[], target: Resource): Reference {
  for (const [index, field] of fields.entries()) {
    field.type = target.identity[index]?.type ?? field.type;
    if (field.fallback && field.schema.default === undefined) {
      delete field.fallback;
      field.required = false;
    }
  }
  const reference = { fields, target, parent: false };
  resource.references.push(reference);
  return reference;
}

/** What a field that points at `target` is commonly called, in normalized form. */
export function referenceNames({ name, key }: Resource, isSelf: boolean): string[] {
  const noun = normalizeName(name);
  const keyName = normalizeName(key.name);
  const isOwnName =
    keyName.startsWith(noun) || (wordsOf(key.name).length > 1 && noun.endsWith(keyName.slice(0, -2)));
  const names = [...(isIdName(key.name) ? [`${noun}id`] : []), isOwnName ? keyName : `${noun}${keyName}`];
  return isSelf ? ['parentid', `parent${noun}id`, 'parent', ...names] : names;
}

/** Makes a reference of each field that clients set and that is named after a resource's key, like `petId`. */
export function inferReferences(resources: ResourceIndex): void {
  const targets = new Map<string, Resource>();
  for (const { resource, draft } of resources.entries) {
    // Records that nobody can create would make the field impossible to set.
    if (
      resource.singleton ||
      resource.identity.length > 1 ||
      candidatesOf(draft, 'create', 'replace').length === 0
    )
      continue;
    // `leaveTypeId` means a leave type, though an employee's leave type may have it as its key too.
    const isOwn = (name: string): boolean =>
      draft.edition >= 2 && name === `${normalizeName(resource.name)}id`;
    // Organisations, bots and mail accounts have a `username` of their own.
    const names = referenceNames(resource, false).filter((name) => draft.edition < 2 || name !== 'username');
    for (const name of names) if (!targets.has(name) || isOwn(name)) targets.set(name, resource);
  }

  for (const { resource, draft } of resources.entries) {
    const taken = keyFieldsOf(resource);
    for (const field of resource.fields.values()) {
      const { extensions, enum: values, default: stated } = field.schema;
      if (taken.has(field) || field.readOnly || field.role || 'references' in extensions) continue;
      if (values || (stated ?? null) !== null) continue;
      // Every reply needs its value and no create gives one, so it could never be kept to a real key.
      if (
        draft.edition >= 2 &&
        field.required &&
        isUuid(field.schema) &&
        isLeftOutOfCreates(draft, field.name)
      )
        continue;
      const subject = { field, name: normalizeName(field.name), resource, resources, targets };
      const target = firstMatch(referenceRules, subject, draft.edition);
      const takesEither = draft.edition >= 2 && field.takesNumberOrText && !field.encrypted;
      if (!target || !(takesEither || canReference(field, target.outcome.key))) continue;
      addReference(resource, [field], target.outcome);
      field.rules.reference = target.rule;
    }
  }
}
