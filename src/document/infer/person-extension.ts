import { isObject } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import type { AccountRole } from '../model/accounts.js';
import type { Field, FieldRole, Resource, Schema } from '../model/model.js';
import { makeSchema, propertiesOf } from '../model/schemas.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { declaredAccountRole, isPasswordRole, roleOfName, rolesByName } from './account-names.js';
import { valuesIn } from './account-values.js';
import { candidatesOf, recordSchemas, type Draft, type Inference, type PersonSchemas } from './collection.js';
import { recordSchemaOf } from './record-schema.js';
import { idTypeOf, isIdName, nounOfSchema } from './vocabulary.js';

/** The members that show the person's own values, and so need no column. */
export const fieldRoleOf: Partial<Record<AccountRole, FieldRole>> = {
  id: 'owner',
  username: 'ownerUsername',
  identity: 'ownerIdentity',
  name: 'ownerName',
};

/** These are ordinary members of a record, whatever an account operation makes of them. */
const ofAnyRecord: readonly (AccountRole | undefined)[] = ['created', 'modified', undefined];

export function personSchemasOf(
  written: Schema[],
  endpoints: readonly Endpoint[],
): PersonSchemas | undefined {
  const shown = written.map((schema) => recordSchemaOf(schema) ?? schema);
  if (shown.length === 0) return undefined;
  const isOwn = (name: string): boolean => shown.some(({ properties }) => properties?.has(name));
  const sent = endpoints
    .filter(({ extensions: { action } }) => action === 'register' || action === 'update-me')
    .flatMap(({ body }) => valuesIn(body?.schema, isOwn))
    .flatMap(({ name, schema, isForeign }) => (isOwn(name) && !isForeign ? [[name, schema] as const] : []));
  return { shown, sent: makeSchema({ types: ['object'], properties: new Map(sent) }) };
}

export function isPersonSchema(person: PersonSchemas | undefined, schema: Schema | undefined): boolean {
  return !!person?.shown.some(
    (one) => one === schema || (one.name !== undefined && one.name === schema?.name),
  );
}

/** It is named after its first schema, so that adding a path changes no table. */
export function personDraft(person: PersonSchemas, { edition }: Inference): Draft {
  const [record] = person.shown as [Schema];
  const noun = nounOfSchema(record) ?? 'profile';
  const rule = 'person-collection';
  return { name: noun, noun, record, collections: [], rule, edition, nestedInputs: new Map(), person };
}

/** What each member of the resource's schemas is of the account. The others are the further fields. */
function accountRolesIn(draft: Draft): Map<string, AccountRole> {
  const members = [...(draft.person?.shown ?? []), ...recordSchemas(draft)].flatMap((record) =>
    [...propertiesOf(record)].map(([name, schema]) => ({ name, schema })),
  );
  const withKeyword = members.filter(({ schema }) => 'role' in schema.extensions);
  const others = members.filter(({ name }) => !withKeyword.some((one) => one.name === name));
  const roles = [
    // However many passwords the schemas have, none may end up in a column.
    ...others.map(
      ({ name }) => [name, isPasswordRole(roleOfName(name)) ? roleOfName(name) : undefined] as const,
    ),
    ...[...rolesByName([...withKeyword, ...others])].map(([{ name }, role]) => [name, role] as const),
    ...withKeyword.map(({ name, schema }) => [name, declaredAccountRole(schema)] as const),
  ];
  return new Map(
    roles.flatMap(([name, role]) => (role && !ofAnyRecord.includes(role) ? [[name, role]] : [])),
  );
}

/** The member that a path parameter stands for, if that is a person's id or username. */
export function personKeyName(draft: Draft, parameter: string): string | undefined {
  if (!draft.person) return undefined;
  const roles = accountRolesIn(draft);
  const memberWith = (role: AccountRole): string | undefined =>
    [...roles].find(([, one]) => one === role)?.[0];
  const isUnnamed = parameter === draft.noun || !candidatesOf(draft).some(({ keyParameter }) => keyParameter);
  const preferred = !memberWith('id') && memberWith('username') ? 'username' : 'id';
  const role =
    roles.get(parameter) ?? (isUnnamed ? preferred : isIdName(parameter) ? 'id' : roleOfName(parameter));
  return role === 'id' || role === 'username' ? (memberWith(role) ?? role) : undefined;
}

/** Ties the fields that an account has to the person's own values. None of them has a column but the key. */
export function extendPerson(resource: Resource, draft: Draft, { placeOf }: Inference): void {
  const { fields, key } = resource;
  const roles = accountRolesIn(draft);
  const keyRole = roles.get(key.name) ?? (key.implicit ? key.name : undefined);
  if (key.rules.key !== 'person-key' || (keyRole !== 'id' && keyRole !== 'username')) {
    throw new SetupError(`A ${resource.name} extends person, so ${key.name} cannot be its key.`, {
      place: placeOf(draft.record),
      fix: 'name it by an id or a username in the path, or give that member "x-crud-role: username"',
    });
  }
  resource.extendsPerson = { key: keyRole };
  if (keyRole === 'id' && key.implicit) key.type = idTypeOf(key.schema);
  // The account decides what a username may be.
  key.schema = { ...key.schema, constraints: { ...key.schema.constraints, maxLength: undefined } };
  resource.traits = { seedable: false };
  for (const field of fields.values()) {
    const role = roles.get(field.name);
    // Everyone starts with the same empty value, which a unique field cannot have.
    if (field.unique || isObject(field.schema.extensions.unique)) withoutValue(field);
    if (
      !role &&
      field.fallback &&
      field.schema.default === undefined &&
      Number(field.schema.enum?.length) > 1
    ) {
      throw new SetupError(`Nothing says which ${field.name} a new ${resource.name} starts with.`, {
        place: placeOf(field.schema),
        fix: `give ${field.name} a default`,
      });
    }
    if (!role) continue;
    field.accountRole = role;
    delete field.schema.extensions.role;
    if (role === 'id') field.type = idTypeOf(field.schema);
    if (field === key) continue;
    const plain = { unique: false, indexed: false, encrypted: false };
    Object.assign(withoutValue(field), plain, { role: fieldRoleOf[role] ?? 'ownerAccount' });
  }
}

function withoutValue(field: Field): Field {
  delete field.fallback;
  return Object.assign(field, { required: false });
}
