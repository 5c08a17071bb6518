// Sends every operation of a document valid, boundary and invalid requests, and holds each reply to the document.
import { anyText, edgeOf, oddValue, variantOf } from './edge-values.js';
import { Findings } from './findings.js';
import { keyIn, withRecords } from './records.js';
import { encodeBody, textOf } from './wire.js';

/** A custom operation only validates and then answers 501, so it gets one request in so many rounds. */
const customEvery = 5;
const marker = 'the spoilt value';

/**
 * Each round sends every operation one request. It ends after `rounds`, or with the round in which `seconds` pass.
 * The result has the `findings`, the `rounds` that were run, and the number of replies by `statuses`.
 */
export function fuzz(file, { rounds = 40, seconds = 60, ...options } = {}) {
  return withRecords(file, options, (records) => new Fuzzer(records).run(rounds, seconds));
}

class Fuzzer {
  #findings = new Findings();
  #statuses = {};
  #subjects = new Map();

  constructor(records) {
    Object.assign(this, { records, chance: records.chance, specification: records.specification });
    records.onReply = (operation, reply) => {
      this.#statuses[reply.status] = (this.#statuses[reply.status] ?? 0) + 1;
      this.#findings.addFailure(operation, reply);
      const { fault, detail } = this.#faultIn(operation, reply) ?? {};
      if (fault) this.#findings.add(operation, fault, reply.story, { detail });
    };
  }

  async run(rounds, seconds) {
    const { operations } = this.records;
    const deadline = Date.now() + seconds * 1000;
    let round = 0;
    for (; round < rounds && Date.now() < deadline; round++) {
      for (const operation of operations) {
        if (operation.action !== 'custom' || round % customEvery === 0)
          await this.#findings.guard(operation, () => this.#try(operation, round === 0));
      }
    }
    return {
      findings: this.#findings.all,
      rounds: round,
      operations: operations.length,
      statuses: this.#statuses,
    };
  }

  #faultIn(operation, { status, headers, text, body }) {
    const declared = Object.entries(this.specification.replyTo(operation, status) ?? {});
    if (declared.length === 0 || operation.method === 'HEAD' || status === 204 || status === 304)
      return undefined;
    const bare = (type) => type.split(';')[0].trim().toLowerCase();
    const sent = bare(headers['content-type'] ?? 'nothing');
    const [, schema] =
      [sent, sent.replace(/\/.*/, '/*'), '*/*']
        .map((type) => declared.find(([one]) => bare(one) === type))
        .find(Boolean) ?? [];
    if (!schema) return { fault: `answers ${status} with the undeclared type ${sent}` };
    if (!/json/.test(sent)) return undefined;
    const detail =
      body === undefined
        ? `${JSON.stringify(text)} is not JSON`
        : this.specification.faultIn('reply', schema, body);
    return detail && { fault: `breaks the schema of ${status}`, detail };
  }

  async #try(operation, isPlain) {
    const { records, chance } = this;
    const { action, resource } = operation;
    const record = action === 'create' ? await records.draft(operation) : await this.#subject(resource);
    const attempt = await this.#validAttempt(operation, record, isPlain ? 1 : chance.pick([0, 0.5, 1]));
    if (!isPlain && chance.maybe(0.8)) this.#spoil(attempt);
    const reply = await records.send(operation, encoded(attempt));
    if (reply.status >= 300 || !record || !/create|replace|update|delete/.test(action)) return;

    // What a write has let in has to fit the replies that show it too.
    if (action === 'create') record.key = keyIn(records.operations, reply, operation, record, 0);
    const read = chance.pick(records.operationsOn(resource, 'get', 'list'));
    const request = read && records.requestFor(read, record);
    const isGone = request && (await records.send(read, request)).status === 404;
    if (action === 'delete' || (isGone && action !== 'create')) this.#subjects.delete(resource);
  }

  /** A record that exists, for a resource's operations to act on. */
  async #subject(resource) {
    if (resource && !this.#subjects.has(resource))
      this.#subjects.set(resource, await this.records.make(resource));
    return this.#subjects.get(resource);
  }

  /** A request whose `parameters` are still apart, by their declarations, and whose body is still a `value`. */
  async #validAttempt(operation, record, fullness) {
    const { records, chance } = this;
    const declared = this.specification.operation(operation);
    const media = chance.pick(records.bodiesOf(operation));
    const isWrite = record && /create|replace|update/.test(operation.action);
    const write = isWrite ? await records.prepare(operation, [record], { media, fullness }) : undefined;
    const value = write ? write.value : media && records.values.valid(media.schema, fullness);
    const { query, headers } = write?.request ?? records.requestFor(operation);
    const inPath = records.pathValuesFor(operation, record);

    const parameters = new Map();
    const all = declared.parameters.filter((one) => /^(path|query|header|cookie)$/.test(one.in));
    for (const one of all) {
      const known = { path: inPath?.get(one.name), query: query[one.name], header: headers[one.name] }[
        one.in
      ];
      const isSent =
        one.required || one.in === 'path' || (fullness < 1 && chance.maybe(Math.min(0.5, 1 / all.length)));
      if (isSent) parameters.set(one, known ?? records.parameterValue(operation, one.name));
    }
    const [otherType] = Object.keys(declared.bodies);
    const body = !media && otherType ? { type: otherType, text: anyText(chance) } : undefined;
    return { operation, declared: all, parameters, media, value, body };
  }

  #spoil(attempt) {
    const { chance } = this;
    const { declared, media } = attempt;
    if (media && (declared.length === 0 || chance.maybe(0.8))) {
      if (chance.maybe(0.9)) this.#spoilMember(attempt);
      else
        attempt.body = {
          type: chance.pick([media.type, media.type, 'text/plain']),
          text: chance.pick(['', '{', oddValue(chance)]),
        };
    } else if (declared.length > 0) {
      const parameter = chance.pick(declared);
      // A spoilt path ends in 404, and would take most of the requests of an operation that has nothing else.
      if (parameter.in === 'path' && chance.maybe()) return;
      const json = chance.maybe(0.6)
        ? edgeOf(parameter.schema, attempt.parameters.get(parameter), chance)
        : oddValue(chance);
      if (parameter.in !== 'path' && chance.maybe(0.1)) attempt.parameters.delete(parameter);
      else attempt.parameters.set(parameter, fromJson(json));
    }
  }

  /** Takes a member away, adds one, or gives one a value that is at the edge of its schema or of another type. */
  #spoilMember(attempt) {
    const { chance } = this;
    const places = [{ holder: attempt, name: 'value', schema: attempt.media.schema }];
    for (const { holder, name, schema } of places) {
      const value = holder[name];
      const { properties = {}, items } = variantOf(schema, chance);
      for (const inner of typeof value === 'object' && value !== null ? Object.keys(value) : [])
        places.push({ holder: value, name: inner, schema: Array.isArray(value) ? items : properties[inner] });
    }
    const { holder, name, schema } = chance.pick(places.slice(places.length > 1 ? 1 : 0));
    const way = chance.pick(['edge', 'edge', 'edge', 'edge', 'odd', 'odd', 'null', 'missing', 'extra']);
    if (way === 'missing' && holder !== attempt) return void delete holder[name];
    attempt.spoilt =
      way === 'null' ? 'null' : way === 'edge' ? edgeOf(schema, holder[name], chance) : oddValue(chance);
    const isJson = !/form|multipart/.test(attempt.media.kind);
    const at = way === 'extra' && holder !== attempt && !Array.isArray(holder) ? `_${anyText(chance)}` : name;
    holder[at] = isJson ? marker : fromJson(attempt.spoilt);
  }
}

/** A number stays text, so that it keeps its digits. */
function fromJson(json) {
  return /^["[{]/.test(json) ? JSON.parse(json) : json;
}

function encoded({ operation, parameters, media, value, body, spoilt }) {
  const at = (place) =>
    [...parameters].filter(([one]) => one.in === place).map(([{ name }, one]) => [name, one]);
  const joined = (one) => [one].flat().map(textOf).join().toWellFormed();
  // The server refuses a longer head before any operation sees it.
  const escaped = (one) => encodeURIComponent([...joined(one)].slice(0, 1000).join(''));
  const inPath = new Map(at('path'));
  // An empty segment, or one of dots, would make it another route.
  const path = operation.route.replace(/\{([^}]*)\}/g, (_, name) =>
    escaped(inPath.get(name) ?? '').replace(/^\.*$/, '-'),
  );
  const own = at('header').filter(
    ([name]) => !/^(content-|host$|transfer-encoding$|connection$)/i.test(name),
  );
  const headers = Object.fromEntries(own.map(([name, one]) => [name, joined(one).replace(/[^ -~]/g, '?')]));
  if (at('cookie').length > 0)
    headers.cookie = at('cookie')
      .map(([name, one]) => `${name}=${escaped(one)}`)
      .join('; ');
  const sent = body ?? (media && encodeBody(media, value));
  if (sent && spoilt) sent.text = sent.text.replace(JSON.stringify(marker), () => spoilt);
  return { path, query: Object.fromEntries(at('query')), headers, body: sent };
}
