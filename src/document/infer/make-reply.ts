import { emptyValue } from '../model/empty-value.js';
import type { EnvelopeMember, Parameter, Resource, Schema, SuccessReply } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import type { DeclaredReply } from '../read/read-endpoints.js';
import { isNumeric, isScalar, makeSchema, propertiesOf, typeOf, typesAgree } from '../model/schemas.js';
import type { Usage } from './collection.js';
import { isVague } from './crud-shape.js';
import { headerFactOf, pageFactOf } from './page-facts.js';

const isAcknowledgement = oneOf(
  'success succeeded successful ok done deleted removed created updated acknowledged result',
);
const isStatus = oneOf('status statusCode httpStatus code');
const factDepth = 3;
/** Wide schemas that hold each other have more members to that depth than could be looked at. */
const membersMax = 20_000;

/** The reply of an operation that shows no record. */
export function plainReply({ status, mediaType, schema }: DeclaredReply): SuccessReply {
  return { status, mediaType, schema, headers: [] };
}

/** Says where the records go in a reply, and what goes around them. */
export function makeReply(usage: Usage, resource: Resource, parameters: readonly Parameter[]): SuccessReply {
  const { action, endpoint, shown } = usage;
  const reply = plainReply(endpoint.reply);
  const takesCursor = parameters.some(({ use }) => use.kind === 'cursor');
  if (action === 'list') {
    reply.headers = endpoint.reply.headers.flatMap((name) => {
      const holds = headerFactOf(name, takesCursor);
      return holds ? [{ name, holds }] : [];
    });
  }

  const isUndescribed = isVague(endpoint) || (shown?.path.length === 0 && !shown.record.properties);
  if (isUndescribed && action !== 'delete') {
    const record = wholeRecord(resource);
    const schema = action === 'list' ? makeSchema({ types: ['array'], items: record }) : record;
    return { ...reply, mediaType: reply.mediaType ?? 'application/json', schema, record };
  }
  // Text that the document does not describe can be empty.
  if (!reply.schema) return { ...reply, mediaType: undefined };
  if (shown) reply.record = shown.record.properties ? shown.record : wholeRecord(resource);
  if (shown?.path.length === 0) return reply;

  const envelope = new Envelope(usage, resource, takesCursor).membersOf(reply.schema, [], true);
  return { ...reply, envelope };
}

function wholeRecord({ fields, key, extras }: Resource): Schema {
  const shown = [...fields.values()].filter(
    (field) => field === key || (!field.implicit && !field.writeOnly),
  );
  return makeSchema({
    types: ['object'],
    properties: new Map(shown.map(({ name, schema }) => [name, schema])),
    additionalProperties: extras && true,
  });
}

class Envelope {
  private visited = 0;
  constructor(
    private readonly usage: Usage,
    private readonly resource: Resource,
    private readonly takesCursor: boolean,
  ) {}

  /** `required` holds when the member is required in its own object, whether or not that object is. */
  membersOf(
    schema: Schema,
    path: string[],
    required: boolean,
    siblings: readonly string[] = [],
  ): EnvelopeMember[] {
    const recordsPath = this.usage.shown?.path;
    const leadsToRecords = recordsPath !== undefined && path.every((name, at) => name === recordsPath[at]);
    if (leadsToRecords && path.length === recordsPath.length)
      return [{ path, schema, required: true, holds: 'records' }];
    const holds = this.factAt(schema, path, siblings);
    if (holds) return [{ path, schema, required, holds }];

    const isSearched = path.length < factDepth && (this.visited++ < membersMax || leadsToRecords);
    const members = isSearched ? [...propertiesOf(schema)] : [];
    const names = members.map(([name]) => name);
    this.visited += members.length;
    const inner = members.flatMap(([name, member]) =>
      member.writeOnly
        ? []
        : this.membersOf(member, [...path, name], schema.required?.includes(name) ?? false, names),
    );
    const isNeeded = required || leadsToRecords;
    if (inner.some((member) => typeof member.holds === 'string') || (isNeeded && inner.length > 0)) {
      // An optional object with one fact in it, such as a HAL link, is left out with that fact.
      if (!isNeeded)
        return inner.length > 1 ? inner : inner.map((member) => ({ ...member, required: false }));
      const mayBeEmpty = path.length > 0 && !inner.some((member) => member.required);
      return mayBeEmpty ? [{ path, schema, required, holds: { constant: {} } }, ...inner] : inner;
    }
    const constant = this.constantAt(schema, path) ?? (required ? emptyOrObject(schema, path) : undefined);
    return constant === undefined ? [] : [{ path, schema, required, holds: { constant } }];
  }

  private factAt(
    schema: Schema,
    path: string[],
    siblings: readonly string[],
  ): EnvelopeMember['holds'] | undefined {
    const { action, shown } = this.usage;
    const { name: noun, key } = this.resource;
    if (action === 'list') return pageFactOf(path, schema, { noun, siblings, takesCursor: this.takesCursor });
    if (!isScalar(schema) || schema.enum || !typesAgree(schema, key.schema)) return undefined;
    const name = normalizeName(path.at(-1) ?? '');
    if (name === '' || name === 'data') return action === 'create' && !shown ? 'key' : undefined;
    const isKey =
      ['id', `${normalizeName(noun)}id`].includes(name) ||
      (name === normalizeName(key.name) && name !== 'name');
    return isKey ? 'key' : undefined;
  }

  private constantAt(schema: Schema, path: string[]): unknown {
    const name = path.at(-1) ?? 'ok';
    if (schema.enum?.length === 1) return schema.enum[0];
    if (typeOf(schema) === 'boolean' && isAcknowledgement(name)) return true;
    if (schema.default !== undefined) return schema.default;
    if (!isStatus(name)) return undefined;
    if (isNumeric(schema) && !schema.enum) {
      return typeof schema.example === 'number' && schema.example < 300
        ? schema.example
        : this.usage.endpoint.reply.status;
    }
    const values = schema.enum ?? (typeOf(schema) === 'string' ? [schema.example] : []);
    return values.find((value) => /^(ok|success)$/i.test(String(value)));
  }
}

function emptyOrObject(schema: Schema, path: readonly string[]): unknown {
  return path.length === 0 && !schema.types ? {} : emptyValue(schema);
}
