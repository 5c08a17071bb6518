import type { Field, Operation, Parameter, Resource, Schema } from '../../document/model/model.js';
import { isToMany, keyFieldOf } from '../../document/model/relations.js';
import { mustBeUnique } from '../../migrate/constraints.js';
import { Code, literal, memberOf, template } from '../generate/source-text.js';
import { firstBranch, NoSampleError, sampleValue, typeOf } from './sample-value.js';

/** How many values a unique field is given when they cannot simply be counted up. */
const variantCount = 12;

/**
 * Writes requests as code. That code has in scope `keys`, the key of a record of each resource in `known`, and
 * `n`, a number that it has not had before. A request that needs more throws `NoSampleError`.
 */
export class RequestWriter {
  constructor(private readonly known: ReadonlySet<Resource>) {}

  /** Statements that make a request, keep its `reply` and check its status. */
  expect(client: string, operation: Operation, status = operation.reply.status, values?: string): string[] {
    const call = this.call(client, operation, values);
    return [`const reply = ${call};`, `assert.equal(reply.status, ${status}, reply.text);`];
  }

  /** As `expect`, for a request that sends a record, which it declares as `values`. `sent` names its members. */
  send(client: string, operation: Operation, variant = 0): { lines: string[]; sent: string[] } {
    const values = this.#values(operation, variant);
    const request = this.expect(client, operation, operation.reply.status, 'values');
    const lines = [`const values = ${literal(values)};`, ...request];
    const usesCounter = /\$\{n\}| \+ n\b|\[n % /.test(lines.join(''));
    if (usesCounter) lines.unshift(`const n = next(${literal(operation.resource?.name)});`);
    return { lines, sent: Object.keys(values) };
  }

  /** The members of the record that `operation` sends: the required ones, and one that a test can look for. */
  #values(operation: Operation, variant: number): Record<string, unknown> {
    const { body, resource } = operation;
    if (!resource || !body?.record || body.layout || body.patch?.json === 'only') throw new NoSampleError();
    const { record } = body;
    const values = { ...(sampleValue(record) as object) } as Record<string, unknown>;
    const branch = firstBranch(record);
    const marker = plainFields(resource, branch ?? record).find(({ name }) => !Object.hasOwn(values, name));

    for (const field of resource.fields.values()) {
      const holder = field.embeddedIn?.field ?? field;
      const schema = branch?.properties?.get(holder.name) ?? record.properties?.get(holder.name);
      if (!schema || schema.readOnly) continue;
      const isNeeded = Object.hasOwn(values, field.name) || this.#isNeeded(field, operation);
      if (!isNeeded && field !== marker) continue;
      const isList = field.links ?? (field.shows && isToMany(field.shows.relation));
      if (isList && Number(schema.constraints.minItems) > 0) throw new NoSampleError();
      const value = isList
        ? []
        : this.#valueOf(keyFieldOf(field), field.embeddedIn ? field.schema : schema, operation, variant);
      values[holder.name] = field.embeddedIn
        ? { ...((values[holder.name] ?? sampleValue(schema)) as object), [field.embeddedIn.member]: value }
        : value;
    }
    return values;
  }

  /** Such as ``await user.get(`/pets/${keys.pet}`)``. `values` names the variable that holds the record. */
  call(client: string, operation: Operation, values?: string): string {
    const { method, body, bulk } = operation;
    if (bulk) throw new NoSampleError();
    const inputs = [this.#path(operation).text];
    if (/^P/.test(method)) inputs.push(values ? bodyOf(operation, values) : 'undefined');
    else if (body?.required) throw new NoSampleError();
    const [query, headers] = [this.#parameters(operation, 'query'), this.#parameters(operation, 'header')];
    const mediaType = body?.mediaTypes.find(isJson);
    if (mediaType && !body?.mediaTypes.includes('application/json')) headers['content-type'] = mediaType;
    const options = Object.entries({ query, headers }).filter(([, given]) => Object.keys(given).length > 0);
    if (options.length > 0) inputs.push(literal(Object.fromEntries(options)));
    return `await ${client}.${method.toLowerCase()}(${inputs.join(', ')})`;
  }

  #path({ route, ancestors, keyFrom, resource, parameters, scope }: Operation): Code {
    const hasUsername = [...ancestors.flatMap((one) => one.scope), ...scope].some(
      ({ field }) => field.holdsUsername,
    );
    if (hasUsername || parameters.some((one) => one.in === 'path' && one.use.kind === 'value'))
      throw new NoSampleError();
    const keyed = new Map(ancestors.map((ancestor) => [ancestor.parameter, ancestor.resource]));
    if (resource && keyFrom?.in === 'path') keyed.set(keyFrom.parameter, resource);
    const parts = route.split(/\{([^}]+)\}/).map((part, index) => {
      if (index % 2 === 0) return part;
      const owner = keyed.get(part);
      if (!owner) return encodeURIComponent(textOf(parameters, part));
      const key = this.#keyOf(owner);
      return owner.key.type === 'string' ? new Code(`segment(${key.text})`) : key;
    });
    return template(parts);
  }

  #parameters(operation: Operation, place: Parameter['in']): Record<string, unknown> {
    const sent = operation.parameters.filter(
      ({ required, use, in: where }) =>
        where === place && (required || (use.kind === 'value' && this.#isNeeded(use.field, operation))),
    );
    const entries = sent.map(({ name, use, schema }): [string, unknown] => {
      if (use.kind === 'value') return [name, this.#valueOf(use.field, schema, operation)];
      if (!['controller', 'limit', 'page'].includes(use.kind) || /^(if-|idempotency)/i.test(name))
        throw new NoSampleError();
      return [name, textOf(sent, name)];
    });
    return Object.fromEntries(entries);
  }

  /** Whether the engine needs the field although the request schema does not require it. */
  #isNeeded(field: Field, { resource, action, keyFrom }: Operation): boolean {
    if (field !== resource?.key) return false;
    return action === 'create' ? resource.keySource.kind === 'client' : keyFrom?.in === 'body';
  }

  #valueOf(field: Field, schema: Schema, operation: Operation, variant = 0): unknown {
    const { resource, action, scope, parameters } = operation;
    if (!resource) throw new NoSampleError();
    if (field === resource.key && action !== 'create') return this.#keyOf(resource);
    const inPath = scope.find((value) => value.field === field);
    if (inPath) return textOf(parameters, inPath.parameter);
    if (field.role && field.role !== 'privacy') throw new NoSampleError();
    if (field.transitions) return field.fallback?.value ?? null;
    const frozen = resource.frozen?.when.get(field);
    if (frozen) return sampleOutside(frozen, schema);
    const referred = this.#referred(resource, field);
    return referred ?? (isDistinct(resource, field) ? distinct(schema) : sampleValue(schema, variant));
  }

  /** The key that `field` must hold, if it is part of a reference. */
  #referred(resource: Resource, field: Field): Code | undefined {
    const reference = resource.references.find(({ fields }) => fields.includes(field));
    const pointedAt = reference?.target.identity[reference.fields.indexOf(field)];
    if (!reference || !pointedAt) return undefined;
    return pointedAt === reference.target.key
      ? this.#keyOf(reference.target)
      : this.#referred(reference.target, pointedAt);
  }

  #keyOf(resource: Resource): Code {
    if (!this.known.has(resource)) throw new NoSampleError();
    return new Code(memberOf('keys', resource.name));
  }
}

/** The fields of `record` that hold a text or number which comes back just as it was sent. */
export function plainFields(resource: Resource, record: Schema | undefined): Field[] {
  const referring = resource.references.flatMap(({ fields }) => fields);
  return [...resource.fields.values()].filter(
    (field) =>
      record?.properties?.has(field.name) &&
      field.column !== undefined &&
      !field.takesNumberOrText &&
      ['string', 'int32', 'int64', 'number'].includes(field.type) &&
      !(field.readOnly || field.writeOnly || field === resource.key || referring.includes(field)),
  );
}

/** A sample value for the parameter of that name. */
export function textOf(parameters: readonly Parameter[], name: string): string {
  const schema = parameters.find((parameter) => parameter.name === name)?.schema;
  return schema ? String(sampleValue(schema.items ?? schema)) : 'sample';
}

function isJson(mediaType: string): boolean {
  return /^application\/((?!json-patch)[\w.-]+\+)?json(?!-)/.test(mediaType);
}

function bodyOf({ body }: Operation, values: string): string {
  if (!body?.mediaTypes.some((mediaType) => isJson(mediaType) || mediaType === '*/*'))
    throw new NoSampleError();
  return body.wrapper === undefined ? values : literal({ [body.wrapper]: new Code(values) });
}

/** A sample record has to stay open to the tests that change it. */
function sampleOutside(frozen: readonly unknown[], schema: Schema): unknown {
  const samples = Array.from({ length: variantCount }, (_, variant) => sampleValue(schema, variant));
  const sample = samples.find((one) => !frozen.includes(one));
  if (sample === undefined) throw new NoSampleError();
  return sample;
}

function isDistinct(resource: Resource, field: Field): boolean {
  return mustBeUnique(resource, field) || resource.identity.includes(field);
}

function distinct(schema: Schema): Code {
  const { format, constraints } = schema;
  const isFree = !schema.enum && constraints.pattern === undefined && constraints.multipleOf === undefined;
  const allows = (keyword: string, needed: number): boolean => !(Number(constraints[keyword]) < needed);
  const first = sampleValue(schema);
  if (isFree && typeof first === 'number' && allows('maximum', first + 1000)) {
    if (typeOf(schema) === 'integer') return new Code(`${first} + n`);
  }
  if (isFree && typeof first === 'string' && allows('maxLength', first.length + 4)) {
    if (format === undefined || format === 'email') return template(['s', new Code('n'), first]);
  }
  const samples = Array.from({ length: variantCount }, (_, variant) => sampleValue(schema, variant));
  return new Code(`${literal(samples)}[n % ${variantCount}]`);
}
