import type { Field, FieldRole, Resource } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import { elementOf, propertiesOf, typeOf } from '../model/schemas.js';
import { addImplicitField, fieldTypeOf } from './make-fields.js';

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
const isAboutRecord = oneOf('meta metadata audit sys');
const kubernetesNames = new Map([
  ['uid', 'uuid'],
  ['resourceVersion', 'version'],
]);
const privacyLevels: unknown[] = ['public', 'invitee', 'member', 'manager', 'secret', null];

export interface Group {
  resource: string;
  attr: string;
}

/** Finds the fields that show bookkeeping. One that a client may set is the document's own, whatever its name. */
export function assignRoles(resource: Resource, groups: readonly Group[], placed: ReadonlySet<Field>): void {
  const taken = new Set([...resource.identity, ...resource.references.flatMap(({ fields }) => fields)]);
  const isGroup = groups.some((group) => group.resource === resource.name);
  const isInGroup = isGroup || groups.some(({ attr }) => resource.fields.has(attr));

  for (const field of resource.fields.values()) {
    const isFree =
      !taken.has(field) &&
      !placed.has(field) &&
      !field.implicit &&
      !field.lookup &&
      !field.links &&
      !field.encrypted;
    if (!isFree || 'role' in field.schema.extensions) continue;
    const role =
      groupRoleOf(field, isGroup, isInGroup) ?? (field.readOnly ? stampRoleOf(field, resource) : undefined);
    if (role) giveRole(field, role);
  }
  for (const holder of [...resource.fields.values()])
    if (isAboutRecord(holder.name)) embedStamps(holder, resource);
}

/** Fills the read-only stamps and ids that a record shows one level down, as in `metadata.creationTimestamp`. */
function embedStamps(holder: Field, resource: Resource): void {
  if (holder.type !== 'json' || holder.writeOnly || holder.role || holder.lookup) return;
  const embedded = [...resource.fields.values()].filter(({ embeddedIn }) => embeddedIn?.field === holder);
  for (const [member, schema] of propertiesOf(holder.schema)) {
    if (
      !(schema.readOnly ?? holder.readOnly) ||
      embedded.some(({ embeddedIn }) => embeddedIn?.member === member)
    )
      continue;
    const name = kubernetesNames.get(member) ?? member;
    const type = name === 'version' && typeOf(schema) === 'string' ? 'int64' : fieldTypeOf(schema);
    const role = stampRoleOf({ name, type, schema }, resource);
    if (!role || role === 'owner' || (role === 'serial' && name !== 'uuid')) continue;
    const field = addImplicitField(resource.fields, `${holder.name}_${member}`, schema);
    Object.assign(field, { role, type, embeddedIn: { field: holder, member } });
  }
}

export function giveRole(field: Field, role: FieldRole): void {
  field.role = role;
  field.required = false;
  if (role !== 'privacy') delete field.fallback;
}

function stampRoleOf(
  { name, type, schema }: Pick<Field, 'name' | 'type' | 'schema'>,
  resource: Resource,
): FieldRole | undefined {
  const isFreeText = type === 'string' && !schema.format && !schema.enum && !schema.constraints.pattern;
  const isInteger = type === 'int32' || type === 'int64';
  const isTime = type === 'timestamp' || type === 'date' || isInteger || isFreeText;
  if (isTime && isCreated(name)) return 'created';
  if (isTime && isModified(name)) return 'modified';
  const isId = isFreeText || isInteger || type === 'uuid';
  if (isId && isOwner(name)) return 'owner';
  if (isId && ['id', 'uuid', 'guid', `${normalizeName(resource.name)}id`].includes(normalizeName(name)))
    return 'serial';
  if (isFreeText && isOwnerName(name)) return 'ownerName';
  return isInteger && isVersion(name) ? 'version' : undefined;
}

function groupRoleOf({ name, schema }: Field, isGroup: boolean, isInGroup: boolean): FieldRole | undefined {
  if (isGroup && name === 'members' && typeOf(schema) === 'array' && typeOf(elementOf(schema)) === 'string')
    return 'members';
  if (isGroup && name === 'levels' && typeOf(schema) === 'object') return 'levels';
  const hasLevels =
    schema.enum?.every((value) => privacyLevels.includes(value)) ?? typeOf(schema) === 'string';
  return isInGroup && normalizeName(name) === 'privacy' && hasLevels ? 'privacy' : undefined;
}
