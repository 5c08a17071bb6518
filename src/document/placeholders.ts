import { emptyValue } from './model/empty-value.js';
import type { Field, Operation, Resource, Schema, ServiceModel } from './model/model.js';
import { fieldsInside, isField } from './model/relations.js';
import { elementOf, isNumeric, propertiesOf, typeOf } from './model/schemas.js';
import { isOpen, withVariants } from './model/variants.js';

/** A member that a reply requires, and that nothing gives a value. */
export interface Placeholder {
  /** `pet.rating`, or for a member of an envelope `GET /pets meta.took`. */
  name: string;
  resource: string;
  /** Its path inside the record or the envelope. */
  member: string;
  /** What replies show for it. */
  value: unknown;
  /** The keyword or override that would fill it. */
  fix: string;
}

export function placeholdersOf({ resources, operations }: ServiceModel): Placeholder[] {
  const all = [
    ...resources.flatMap((resource) => inRecords(resource, operations)),
    ...operations.flatMap(inEnvelope),
  ];
  return [...new Map(all.map((placeholder) => [placeholder.name, placeholder])).values()];
}

function inRecords(resource: Resource, operations: readonly Operation[]): Placeholder[] {
  const { name: noun, fields, identity, references } = resource;
  const own = operations.filter(
    (operation) => operation.resource === resource && operation.action !== 'custom',
  );
  const filled = [...identity, ...references.flatMap((one) => one.fields), ...own.flatMap(fromRequest)];
  // Where no request writes the records, seed data or the service's own code gives them all their values.
  const isWritten = [...fields.values()].some(({ readOnly }) => !readOnly);
  const found = (member: string, schema: Schema, fix: string): Placeholder => ({
    name: `${noun}.${member}`,
    resource: noun,
    member,
    value: emptyValue(schema),
    fix,
  });
  const ofOwner = 'add it to a schema with "x-crud-extends: person", ';
  const onRead = `override get and find in the controller "${noun}"`;

  return own
    .flatMap(({ reply: { record } }) =>
      [...propertiesOf(record)].map(([name, schema]) => ({
        name,
        schema,
        isRequired: record?.required?.includes(name),
      })),
    )
    .filter(({ schema }) => !schema.writeOnly)
    .flatMap(({ name, schema, isRequired }) => {
      const field = fields.get(name);
      if (!field) return isRequired ? found(name, schema, onRead) : [];
      const known = membersOf(field, resource);
      if (known) {
        const missing = requiredIn(elementOf(schema)).filter(([member]) => !known.includes(member));
        return missing.map(([member, inner]) =>
          found(
            `${name}.${member}`,
            inner,
            `${field.role === 'ownerRecord' ? ofOwner : ''}make it optional, or ${onRead}`,
          ),
        );
      }
      const sent = own
        .flatMap(({ body }) => propertiesOf(body?.record).get(name) ?? [])
        .filter(({ readOnly }) => !readOnly);
      const isFilled = (path: string): boolean =>
        [...fields.values()].some(({ embeddedIn: at }) => at?.field === field && at.member === path);
      if (sent.length > 0) {
        const missing = neverSent(schema, sent).filter(([path]) => !isFilled(path));
        return missing.map(([path, inner]) =>
          found(
            `${name}.${path}`,
            inner,
            `give it a default, or override create and update in the controller "${noun}"`,
          ),
        );
      }
      if (field.generated?.kind === 'uuid') {
        const fix = `it gets a random UUID; give it x-crud-references or x-crud-lookup, or override create in the controller "${noun}"`;
        return { ...found(name, schema, fix), value: 'a random UUID' };
      }
      if (!isRequired || field.generated || field.holdsUsername || field.transitions) return [];
      const isEmpty = isWritten && field.readOnly && field.column !== undefined && !filled.includes(field);
      const holdsRoles = fieldsInside(resource, field).length > 0;
      if (!isEmpty || holdsRoles || schema.default !== undefined || schema.enum?.length === 1) return [];
      return found(
        name,
        schema,
        `give it ${keywordsFor(schema)}, or override create in the controller "${noun}"`,
      );
    });
}

/** The required members inside a stored structure that no version in a request has, by their paths. */
function neverSent(shown: Schema, sent: readonly Schema[], seen = new Set<Schema>()): [string, Schema][] {
  const record = elementOf(shown);
  const versions = sent.map(elementOf).flatMap(withVariants);
  if (seen.has(record) || versions.length === 0 || isOpen(versions)) return [];
  seen.add(record);
  return [...propertiesOf(record)].flatMap(([name, member]): [string, Schema][] => {
    // The id of an object inside a record is kept, even if it is read-only.
    const inner = versions
      .flatMap((one) => propertiesOf(one).get(name) ?? [])
      .filter(({ readOnly }) => !readOnly || name === 'id');
    if (inner.length > 0)
      return neverSent(member, inner, seen).map(([path, one]) => [`${name}.${path}`, one]);
    const isMadeUp = record.required?.includes(name) && !member.writeOnly && member.default === undefined;
    return isMadeUp ? [[name, member]] : [];
  });
}

function fromRequest({ scope, parameters }: Operation): Field[] {
  const set = parameters.flatMap(({ use }) => (use.kind === 'value' ? use.field : []));
  return [...scope.map(({ field }) => field), ...set];
}

function requiredIn(record: Schema | undefined): [string, Schema][] {
  return [...propertiesOf(record)].filter(
    ([name, { writeOnly }]) => record?.required?.includes(name) && !writeOnly,
  );
}

/** The members that have a source, in a field that shows other records, the owner or a link. */
function membersOf(field: Field, resource: Resource): string[] | undefined {
  const target = field.shows?.relation.target;
  if (target) {
    const shown = [...target.fields.values()].filter(({ writeOnly }) => !writeOnly);
    return [...shown.map(({ name }) => name), ...target.relations.keys()];
  }
  if (field.address) return field.address.members.slice(0, 1);
  const inside = fieldsInside(resource, field);
  const isMadeOfOthers = field.role === 'ownerRecord' || inside.some(({ implicit }) => !implicit);
  return isMadeOfOthers ? inside.flatMap(({ embeddedIn }) => embeddedIn?.member ?? []) : undefined;
}

function keywordsFor(schema: Schema): string {
  if (typeOf(schema) === 'array') return 'x-crud-inverse or x-crud-references';
  if (typeOf(schema) === 'object') return 'x-crud-references';
  if (typeOf(schema) === 'boolean') return 'x-crud-marked, x-crud-lookup or a default';
  return isNumeric(schema)
    ? 'x-crud-count, x-crud-sum or a default'
    : 'x-crud-lookup, x-crud-role or a default';
}

function inEnvelope({ method, path, reply, account, controller, handler }: Operation): Placeholder[] {
  return (account?.reply ?? reply.envelope ?? []).flatMap(({ path: members, holds, rule }) => {
    if (rule !== 'empty-value' || members.length === 0 || typeof holds !== 'object' || isField(holds))
      return [];
    const member = members.join('.');
    const fix = account
      ? 'give it an x-crud-role or a default, or add it to a schema with "x-crud-extends: person"'
      : `give it a default, or make the operation "x-crud-action: custom" and write ${handler}(call)`;
    return {
      name: `${method} ${path} ${member}`,
      resource: controller,
      member,
      value: holds.constant,
      fix,
    };
  });
}
