import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { accountRoleKeywords } from '../model/accounts.js';
import type { ConstraintError } from '../model/constraint-error.js';
import { fieldTypeOf } from '../model/field-type.js';
import { asJson, asList, asText } from '../model/json.js';
import type { Field, Resource, Schema } from '../model/model.js';
import { normalizeName } from '../model/names.js';
import { isStored } from '../model/relations.js';
import { elementOf, propertiesOf, renamedValuesOf, typeOf } from '../model/schemas.js';
import type { ResourceIndex, InferredResource } from './resource-index.js';
import { recordSchemas, type Inference } from './collection.js';
import { addReference, canReference } from './references.js';
import { declaredRoleRules, setRole } from './roles.js';
import { firstMatch, type Rules } from './rule.js';

interface Subject {
  field: Field;
  /** The name of the policy's group that the field is the attribute of. */
  group?: string;
}

/** Returns the name of the resource that a field refers to. These run before nesting and `referenceRules`. */
export const declaredReferenceRules: Rules<Subject, string> = {
  'declared-reference': ({ field }) => asText(field.schema.extensions.references),
  'group-attribute': ({ field, group }) => field.schema.extensions.references === undefined && group,
};

/** Applies what `x-crud-*` keywords and the policy's groups say about one resource's fields. */
export class FieldKeywords {
  private readonly resource: Resource;
  private readonly records: Schema[];

  constructor(
    { draft, resource }: InferredResource,
    private readonly resources: ResourceIndex,
    private readonly inference: Inference,
  ) {
    this.resource = resource;
    this.records = [...new Set([draft.record, ...recordSchemas(draft)])];
  }

  /** Runs before nesting is inferred, which then finds these references in place. */
  applyReferences(): void {
    const { edition } = this.inference;
    const declaredKey = asText(this.records[0]?.extensions.key);
    if (declaredKey !== undefined && this.resource.key.implicit)
      this.unknownField(declaredKey, 'x-crud-key', this.records[0]);

    for (const field of this.resource.fields.values()) {
      if (accountRoleKeywords.some((role) => role === field.schema.extensions.role)) {
        const fix = 'give its schema "x-crud-extends: person", or remove x-crud-role';
        throw this.fieldError(field, `has a role that only the member of an account can have`, fix);
      }
      setRole(field, firstMatch(declaredRoleRules, field, edition));
      const { limit } = field.schema.extensions;
      if (typeof limit === 'string') field.limitGrant = limit;
      const target = firstMatch(declaredReferenceRules, { field, group: this.groupOf(field) }, edition);
      const isRelation = typeOf(elementOf(field.schema)) === 'object' || 'inverse' in field.schema.extensions;
      if (!target || isRelation) continue;
      this.refer(field, target.outcome);
      field.rules.reference = target.rule;
    }
  }

  /** Runs last, when all references and identities are known. */
  applyLookupsAndConstraints(): void {
    const { resource } = this;
    for (const field of resource.fields.values()) {
      const lookup = asText(field.schema.extensions.lookup);
      if (lookup !== undefined) this.lookUp(field, lookup);
      this.check(field);
    }
    const misplaced = this.records.find(({ extensions }) => isObject(extensions.unique));
    if (misplaced) {
      throw new SetupError(`The x-crud-unique of ${resource.name} names no field.`, {
        place: this.inference.placeOf(misplaced),
        fix: 'move it to the field that is unique',
      });
    }
    const sets = new Map(
      this.records.flatMap((record) =>
        asList(record.extensions.unique).map((names) => [JSON.stringify(names), { names, record }] as const),
      ),
    );
    for (const { names, record } of sets.values()) {
      resource.uniqueTogether.push(asList(names).map((name) => this.storedField(String(name), record)));
    }
    for (const record of this.records) this.readConstraintErrors(record);
  }

  private readConstraintErrors(record: Schema): void {
    const { resource } = this;
    for (const [name, entry] of Object.entries(asJson(record.extensions.constraints))) {
      const declared = entry as ConstraintError;
      const { field } = declared;
      if (
        field !== undefined &&
        !resource.fields.has(field.split('.')[0] ?? '') &&
        !resource.fields.has(field)
      )
        this.unknownField(field, 'x-crud-constraints', record);
      (resource.constraintErrors ??= new Map()).set(name, declared);
    }
  }

  /** The private resource that a field is named after, if it can hold that one's key. */
  private groupOf(field: Field): string | undefined {
    if (field === this.resource.key) return undefined;
    return this.inference.groups.find(({ attr, resource }) => {
      const target =
        normalizeName(attr) === normalizeName(field.name) ? this.resourceNamed(resource) : undefined;
      // Another spelling of one of the document's own resources is left to the general inference.
      return target && (attr === field.name || target.builtin) && canHoldKeys(field, target);
    })?.resource;
  }

  /** The resource that a keyword of the field names. */
  targetNamed(field: Field, name: string): Resource {
    const target = this.resourceNamed(name);
    if (target) return target;
    if (/^(builtin\.)?file$/.test(name))
      throw this.fieldError(
        field,
        'refers to a file, and files are off',
        'set file_store_url or files_enable',
      );
    const known = [...this.resources.names, ...this.inference.builtinResources.map((one) => one.name)];
    const meant = nearest(name, known) ?? '';
    throw this.fieldError(field, `refers to "${name}", which is not a resource`, `did you mean ${meant}?`);
  }

  private refer(field: Field, name: string): void {
    const target = this.targetNamed(field, name);
    if (!canHoldKeys(field, target)) {
      const fix = `give it the type of ${target.name}.${target.key.name} (${target.key.type}), not encrypted`;
      throw this.fieldError(field, `cannot hold the key of a ${target.name}, as x-crud-references asks`, fix);
    }
    if (typeOf(field.schema) === 'array') field.links = { target, table: '' };
    else addReference(this.resource, [field], target);
  }

  private lookUp(field: Field, path: string): void {
    const [, through, shown = ''] = /^(.+)\.([^.]+)$/.exec(path) ?? [];
    const reference = this.resource.references.find(({ fields }) => fields.at(-1)?.name === through);
    const source = reference?.target.fields.get(shown);
    if (!reference || !source || !isStored(source) || source.writeOnly || source.encrypted) {
      const fix = 'name a reference, a dot, and a plain field of its target';
      throw this.fieldError(field, `cannot look up "${path}"`, fix);
    }
    field.lookup = { reference, field: source };
    field.readOnly = true;
    field.required = false;
    delete field.fallback;
  }

  private check(field: Field): void {
    const { resource } = this;
    const isSearched = field.unique || field.indexed || resource.identity.includes(field);
    if (isSearched && (field.encrypted || !isStored(field))) {
      const why = field.encrypted ? 'is encrypted' : 'has no column of its own';
      const problem = `${why}, so it cannot be a key, unique or indexed`;
      throw this.fieldError(field, problem, 'remove one of its keywords');
    }
    if (
      field.searched &&
      (field.type !== 'string' || field.encrypted || field.writeOnly || !isStored(field))
    ) {
      const problem = 'cannot be searched: it is no text that is stored plainly and shown';
      throw this.fieldError(field, problem, 'remove x-crud-search');
    }
    if (field.limitGrant !== undefined && !field.links && field.role !== 'members') {
      const problem = 'has x-crud-limit but is not a list of references or members';
      throw this.fieldError(field, problem, 'use maxItems');
    }
    if (field.schema.extensions.constraints && typeOf(field.schema) !== 'object')
      throw this.fieldError(field, 'has x-crud-constraints', "move it to the record's schema");
    const reference = resource.references.find(({ fields }) => fields.at(-1) === field);
    if (renamedValuesOf(field.schema) && (field === resource.key || reference || field.role)) {
      const problem = 'is a key, a reference or has a role, so its values cannot be renamed';
      throw this.fieldError(
        field,
        problem,
        'remove x-crud-renamed-values, and change them in a migration of your own',
      );
    }
    const target = field.links?.target ?? reference?.target;
    if (target && target.identity.length > (reference?.fields.length ?? 1)) {
      const problem = `refers to a ${target.name}, whose ${target.key.name} is unique only within its parent`;
      const fix = `give ${target.name} an id as its key, or remove x-crud-references`;
      throw this.fieldError(field, problem, fix);
    }
  }

  private resourceNamed(name: string): Resource | undefined {
    const own = name.startsWith('builtin.') ? undefined : this.resources.named(name)?.resource;
    const bare = (text: string): string => normalizeName(text.replace(/^builtin\./, ''));
    return own ?? this.inference.builtinResources.find((one) => bare(one.name) === bare(name));
  }

  private storedField(name: string, record: Schema): Field {
    const field = this.resource.fields.get(name) ?? this.unknownField(name, 'x-crud-unique', record);
    if ((isStored(field) || field.role === 'owner') && !field.encrypted) return field;
    throw this.fieldError(field, 'is encrypted or has no column of its own', 'take it out of x-crud-unique');
  }

  private unknownField(name: string, keyword: string, record: Schema | undefined): never {
    const known = [...this.resource.fields.values()].flatMap((field) => (field.implicit ? [] : field.name));
    throw new SetupError(`${keyword} names "${name}", which is not a field of ${this.resource.name}.`, {
      place: record && this.inference.placeOf(record),
      fix: `did you mean ${nearest(name, known) ?? 'another'}?`,
    });
  }

  placeOfField({ name, schema }: Field): SourceLocation {
    const versions = this.records.flatMap((record) => propertiesOf(record).get(name) ?? []);
    const written =
      versions.find(({ extensions }) => Object.keys(extensions).length > 0) ?? versions[0] ?? schema;
    return this.inference.placeOf(written);
  }

  fieldError(field: Field, problem: string, fix: string): SetupError {
    const place = this.placeOfField(field);
    return new SetupError(`The field ${this.resource.name}.${field.name} ${problem}.`, { place, fix });
  }
}

function canHoldKeys(field: Field, { key }: Resource): boolean {
  const type = typeOf(field.schema) === 'array' ? fieldTypeOf(elementOf(field.schema)) : field.type;
  return canReference({ ...field, type }, key);
}
