import assert from 'node:assert/strict';
import { chanceFrom } from './chance.js';
import { Routes, valueIn } from './routes.js';
import { Specification } from './specification.js';
import { Values } from './values.js';

const form = 'application/x-www-form-urlencoded';
const sendableTypes = [/^application\/json/, /^(?!.*json-patch).*json/, /\*/, /urlencoded/];

/**
 * Calls a service as a client of its document would, and holds every reply to that document. It knows of a
 * document only which operation serves which resource, and where keys and references are.
 */
export class Driver extends Routes {
  /** The operations that have answered with their success status. */
  served = new Set();

  constructor({ api, user, file, operations }) {
    super(operations, new Values(new Specification(file), chanceFrom(1)));
    this.api = api;
    this.user = user;
  }

  /** Sends a request and checks that the document allows the reply. */
  async send(operation, { path, query, headers, body, as = this.user }) {
    const method = operation.method.toLowerCase();
    const options = { query, headers };
    const reply = await (['get', 'delete'].includes(method)
      ? as[method](path, options)
      : as[method](path, body, options));
    const call = `${operation.method} ${path.slice(0, 200)} ${brief(query)} ${brief(body)}`;
    reply.story = `${call}\n  gave ${reply.status} ${reply.text.slice(0, 2000)}`;
    const fault = this.#faultIn(operation, reply);
    assert.ok(!fault, `${fault}: ${reply.story}`);
    if (reply.status < 300) this.served.add(operation);
    return reply;
  }

  async succeed(operation, request) {
    const reply = await this.send(operation, request);
    assert.ok(reply.status < 300, reply.story);
    return reply;
  }

  #faultIn(operation, { status, headers, text }) {
    const { replies } = this.specification.operation(operation);
    const hasSuccess = Object.keys(replies).some((one) => one.startsWith('2'));
    const declared = this.specification.replyTo(operation, status);
    if (status >= 500 && status !== 501) return 'the service failed';
    if (status < 300 && !declared && hasSuccess) return 'the status is not in the document';
    const types = Object.keys(declared ?? {}).filter((type) => /json|\*/.test(type));
    if (types.length === 0 || status === 204 || status === 304) return undefined;

    const sent = headers.get('content-type')?.split(';')[0];
    const type = types.find((one) => one.split(';')[0] === sent || one.includes('*'));
    if (!type) return `${sent} is not a media type of this reply`;
    return this.specification.faultIn('reply', declared[type], JSON.parse(text));
  }

  /** Gives a request a random valid body, in a media type that the operation declares. Returns the value. */
  addBody(operation, request, fullness, adjust = () => {}) {
    const { bodies } = this.specification.operation(operation);
    const type = sendableTypes.flatMap((test) => Object.keys(bodies).filter((one) => test.test(one)))[0];
    if (!type) return undefined;
    const body = this.values.valid(bodies[type], fullness);
    adjust(body);
    request.body = type === form ? formOf(body) : JSON.stringify(body);
    if (/json/.test(type) && !type.includes('*')) request.headers['content-type'] = type;
    return body;
  }

  /** A write of random values to a record, whose key, parents and references it leaves as they are. */
  writeFor(operation, record, fullness) {
    const request = this.requestFor(operation, record);
    if (!request) return undefined;
    const { wrapper } = operation.body ?? {};
    let sent = {};
    this.addBody(operation, request, fullness, (body) => {
      sent = wrapper === undefined ? body : (body[wrapper] ??= {});
      for (const field of record.resource.fields.values()) settle(sent, field, record, operation);
      if (operation.keyFrom?.in === 'body') sent[record.resource.key.name] = record.key;
    });
    return { request, sent };
  }

  /** Makes a record, after those that it needs. With `beside`, it shares that record's parents and scope. */
  async make(resource, { creator, fullness = 1, beside, within = [] } = {}) {
    creator ??= this.creatorsOf(resource).find(
      (one) => this.canUse(one) && one.ancestors.every((ancestor) => ancestor.resource !== resource),
    );
    const record = { resource, sent: {}, placed: new Map(beside?.placed), targets: new Map(beside?.targets) };
    if (!beside) await this.#prepare(record, creator, fullness, [...within, resource]);
    if (creator.keyFrom) record.key = this.parameterValue(creator, creator.keyFrom.parameter);

    const { request, sent } = this.writeFor(creator, record, fullness);
    const reply = await this.succeed(creator, request);
    const location = reply.headers.get('location');
    assert.ok(location, `no Location: ${reply.story}`);
    const named = decodeURIComponent(/([^/]+?)(\.json|\/)?$/.exec(location)[1]);
    record.key = /^int/.test(resource.key.type) ? Number(named) : named;
    return Object.assign(record, { sent, reply });
  }

  async #prepare(record, creator, fullness, within) {
    for (const { parameter, field } of creator.scope)
      record.placed.set(field, this.parameterValue(creator, parameter));
    for (const reference of record.resource.references) {
      const { target, fields } = reference;
      const isAskedFor = ({ body }) => body?.record?.required?.includes(fields.at(-1).name);
      const isNeeded =
        reference === creator.ancestors.at(-1)?.via ||
        fields.at(-1).required ||
        (!within.includes(target) &&
          this.operationsOn(record.resource, 'create', 'replace', 'update').some(isAskedFor));
      const isWanted = fullness > 0 && !fields.at(-1).readOnly && !within.includes(target);
      if (!isNeeded && !(isWanted && this.canMake(target))) continue;
      // The parent is made where this path says that it is.
      const grandparent = creator.ancestors.at(-2)?.via;
      const its = this.creatorsOf(target).find(
        (one) => grandparent && one.ancestors.at(-1)?.via === grandparent,
      );
      record.targets.set(reference, await this.make(target, { creator: its, within }));
    }
  }
}

/** The record, or the records, in a reply. */
export function recordsIn({ reply: { envelope = [], record } }, { body }) {
  const path = envelope.find(({ holds }) => holds === 'records')?.path ?? [];
  return record && path.reduce((value, name) => value?.[name], body);
}

/** Puts the true key, scope or reference in the place of a random one. */
function settle(sent, field, record, operation) {
  const { resource, placed } = record;
  const [holder, name] = field.embeddedIn
    ? [sent[field.embeddedIn.field.name], field.embeddedIn.member]
    : [sent, field.name];
  if (placed.has(field) && !field.readOnly && operation.body.record.properties?.has(name))
    holder[name] ??= placed.get(field);
  if (!holder || !Object.hasOwn(holder, name)) return;
  const isReference = resource.references.some(({ fields }) => fields.includes(field));
  const isFixed = placed.has(field) || (field === resource.key && record.key !== undefined);
  if (field.links) holder[name] = [];
  if (!isReference && !isFixed) return;
  const value = valueIn({ ...record, sent: {} }, field);
  if (value === undefined) delete holder[name];
  else holder[name] = typeof holder[name] === 'string' ? String(value) : value;
}

function formOf(values) {
  const textOf = (value) => (typeof value === 'object' ? JSON.stringify(value) : String(value));
  for (const [name, value] of Object.entries(values)) if (value === null) delete values[name];
  return new URLSearchParams(
    Object.entries(values).flatMap(([name, value]) => [value].flat().map((one) => [name, textOf(one)])),
  );
}

function brief(value) {
  const isText = typeof value === 'string' || value instanceof URLSearchParams;
  return (isText ? String(value) : (JSON.stringify(value) ?? '')).slice(0, 2000);
}
