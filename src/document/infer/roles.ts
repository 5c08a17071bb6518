import type { Edition, Field, FieldRole, Resource } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import { elementOf, propertiesOf, typeOf } from '../model/schemas.js';
import { addImplicitField, fieldTypeOf } from './make-fields.js';
import type { Inference } from './collection.js';
import { keyFieldsOf } from './references.js';
import { firstMatch, type Decision, type Rules } from './rule.js';

const isCreated =
  oneOf(`created createdAt createdOn createdDate createdTime createdDateTime createTime createDate
  createAt creationDate creationTime creationTimestamp dateCreated timeCreated insertedAt`);
const isModified =
  oneOf(`updated updatedAt updatedOn updatedDate updatedTime updateTime updateDate updateAt dateUpdated
  timeUpdated lastUpdated lastUpdatedAt modified modifiedAt modifiedOn modifiedDate modifiedTime dateModified
  lastModified lastModifiedAt lastModifiedDate lastModifiedTime lastModifiedDateTime`);
const isOwner = oneOf('owner ownerId ownerUid userId authorId creatorId createdBy createdById');
const isOwnerName = oneOf('ownerName authorName creatorName');
const isVersion = oneOf('version revision');
const isMetadataName = oneOf('meta metadata audit sys');
const kubernetesNames = new Map([
  ['uid', 'uuid'],
  ['resourceVersion', 'version'],
]);
const privacyLevels: unknown[] = ['public', 'invitee', 'member', 'manager', 'secret', null];

type Subject = Pick<Field, 'name' | 'type' | 'schema' | 'readOnly'> & {
  resource: Resource;
  /** The resource is one of the policy's groups. */
  isGroup?: boolean;
  /** It is one, or its records belong to one. */
  isInGroup?: boolean;
};

/** These run before references are inferred, which then leave the field alone. */
export const declaredRoleRules: Rules<Field, FieldRole> = {
  'declared-role': ({ schema }) => schema.extensions.role as FieldRole,
};

/** A field that a client may set is ordinary data, whatever its name, unless it is about a group. */
export const roleRules: Rules<Subject, FieldRole> = {
  'group-members': (field) => {
    const isList = typeOf(field.schema) === 'array' && typeOf(elementOf(field.schema)) === 'string';
    return field.isGroup && field.name === 'members' && isList && 'members';
  },
  'group-levels': (field) =>
    field.isGroup && field.name === 'levels' && typeOf(field.schema) === 'object' && 'levels',
  'privacy-level': ({ name, schema, isInGroup }) => {
    const fits = schema.enum?.every((value) => privacyLevels.includes(value)) ?? typeOf(schema) === 'string';
    return isInGroup && normalizeName(name) === 'privacy' && fits && 'privacy';
  },
  'created-time': (field) => field.readOnly && canHoldTime(field) && isCreated(field.name) && 'created',
  'modified-time': (field) => field.readOnly && canHoldTime(field) && isModified(field.name) && 'modified',
  'owner-id': (field) => field.readOnly && canHoldId(field) && isOwner(field.name) && 'owner',
  'secondary-id': (field) => {
    const isIdName = oneOf(`id uuid guid ${normalizeName(field.resource.name)}id`);
    return field.readOnly && canHoldId(field) && isIdName(field.name) && 'serial';
  },
  'owner-name': (field) => field.readOnly && isFreeText(field) && isOwnerName(field.name) && 'ownerName',
  'version-number': (field) => field.readOnly && isInteger(field) && isVersion(field.name) && 'version',
};

/** Finds the fields that show a record's metadata. `fromPath` are those that some path gives a value. */
export function assignRoles(resource: Resource, inference: Inference, fromPath: ReadonlySet<Field>): void {
  const { groups, edition } = inference;
  const taken = keyFieldsOf(resource);
  const isGroup = groups.some((group) => group.resource === resource.name);
  const isInGroup = isGroup || groups.some(({ attr }) => resource.fields.has(attr));

  for (const field of resource.fields.values()) {
    if (taken.has(field) || fromPath.has(field) || 'role' in field.schema.extensions) continue;
    if (field.implicit || field.lookup || field.links || field.encrypted) continue;
    setRole(field, firstMatch(roleRules, { ...field, resource, isGroup, isInGroup }, edition));
  }
  for (const holder of [...resource.fields.values()])
    if (isMetadataName(holder.name)) embedRoles(holder, resource, edition);
}

/** Fills the read-only timestamps and ids that a record shows one level down, as in `metadata.creationTimestamp`. */
function embedRoles(holder: Field, resource: Resource, edition: Edition): void {
  if (holder.type !== 'json' || holder.writeOnly || holder.role || holder.lookup) return;
  const embedded = [...resource.fields.values()].filter(({ embeddedIn }) => embeddedIn?.field === holder);
  for (const [member, schema] of propertiesOf(holder.schema)) {
    if (embedded.some(({ embeddedIn }) => embeddedIn?.member === member)) continue;
    const name = kubernetesNames.get(member) ?? member;
    const type = name === 'version' && typeOf(schema) === 'string' ? 'int64' : fieldTypeOf(schema);
    const readOnly = schema.readOnly ?? holder.readOnly;
    const { rule, outcome: role } =
      firstMatch(roleRules, { name, type, schema, readOnly, resource }, edition) ?? {};
    if (!role || role === 'owner' || (role === 'serial' && name !== 'uuid')) continue;
    const field = addImplicitField(resource.fields, `${holder.name}_${member}`, schema);
    Object.assign(field, { role, type, embeddedIn: { field: holder, member }, rules: { role: rule } });
  }
}

export function setRole(field: Field, decision: Decision<FieldRole> | undefined): void {
  if (!decision) return;
  field.role = decision.outcome;
  field.rules.role = decision.rule;
  field.required = false;
  if (field.role !== 'privacy') delete field.fallback;
}

function isFreeText({ type, schema }: Subject): boolean {
  return type === 'string' && !schema.format && !schema.enum && !schema.constraints.pattern;
}

function isInteger({ type }: Subject): boolean {
  return type === 'int32' || type === 'int64';
}

function canHoldTime(field: Subject): boolean {
  return field.type === 'timestamp' || field.type === 'date' || isInteger(field) || isFreeText(field);
}

function canHoldId(field: Subject): boolean {
  return field.type === 'uuid' || isInteger(field) || isFreeText(field);
}
