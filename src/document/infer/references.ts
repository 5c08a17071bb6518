import type { Field, FieldType, Reference, Resource } from '../model/model.js';
import { normalizeName, wordsOf } from '../model/names.js';
import type { Catalogue } from './catalogue.js';
import { usagesOf } from './collection.js';
import { isIdName } from './vocabulary.js';

const families: Partial<Record<FieldType, string>> = { int32: 'number', int64: 'number', uuid: 'string' };

export function canPointAt(field: Field, key: Field): boolean {
  const familyOf = ({ type }: Field): string => families[type] ?? type;
  return !field.encrypted && familyOf(field) === familyOf(key);
}

/** A foreign key needs the types of its target, and no made-up value would find a record. */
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

/** What a field that points at `target` is commonly called, as `plain` writes it. */
export function namesFor({ name, key }: Resource, isSelf: boolean): string[] {
  const noun = normalizeName(name);
  const keyName = normalizeName(key.name);
  const isOwnName =
    keyName.startsWith(noun) || (wordsOf(key.name).length > 1 && noun.endsWith(keyName.slice(0, -2)));
  const names = [...(isIdName(key.name) ? [`${noun}id`] : []), isOwnName ? keyName : `${noun}${keyName}`];
  return isSelf ? ['parentid', `parent${noun}id`, 'parent', ...names] : names;
}

/** Makes a reference of each field that clients set and that is named after a resource's key, like `petId`. */
export function inferReferences(catalogue: Catalogue): void {
  const targets = new Map<string, Resource>();
  for (const { resource, draft } of catalogue.entries) {
    // Records that nobody can create would make the field impossible to set.
    if (resource.identity.length > 1 || usagesOf(draft, 'create', 'replace').length === 0) continue;
    for (const name of namesFor(resource, false)) if (!targets.has(name)) targets.set(name, resource);
  }

  for (const { resource } of catalogue.entries) {
    const taken = new Set([...resource.identity, ...resource.references.flatMap(({ fields }) => fields)]);
    for (const field of resource.fields.values()) {
      const { extensions, enum: values, default: stated } = field.schema;
      if (
        taken.has(field) ||
        field.readOnly ||
        field.role ||
        values ||
        (stated ?? null) !== null ||
        'references' in extensions
      )
        continue;
      const name = normalizeName(field.name);
      const isParent =
        ['parentid', `parent${normalizeName(resource.name)}id`].includes(name) &&
        resource.identity.length === 1;
      // Django writes a reference as the bare noun, which says enough only with the key's exact, telling type.
      const bare = field.type === 'string' || field.type === 'number' ? undefined : targets.get(`${name}id`);
      const target = isParent
        ? resource
        : (targets.get(name) ?? (bare?.key.type === field.type ? bare : undefined));
      if (target && (isParent || target !== resource) && canPointAt(field, target.key)) {
        addReference(resource, [field], target);
      }
    }
  }
}
