// Writes every member of every record that a document lets a client write, and looks for each value in every reply.
import { Findings, labelOf } from './findings.js';
import { leavesOf, meets, nameOf, valuesAt } from './placement.js';
import { withRecords } from './records.js';
import { valueIn } from './routes.js';
import { encodeBody } from './wire.js';

/** Two writes in a row give a boolean both its values. */
const rounds = 2;
const mostPages = 20;

/**
 * The result has the `findings`, and each operation's `outcome`: `served`; `seeded`, which is served
 * once seed data has the records that no operation creates; `faulty`; `custom`; or `unproven`, with a `reason`.
 * `compared` counts the values that were looked for, and `unshown` names the members that no reply has.
 */
export function checkValues(file, options = {}) {
  return withRecords(file, options, (records) => new ValueCheck(records).run());
}

/** The number of operations with each outcome. */
export function countsOf({ operations }) {
  const counts = { served: 0, seeded: 0, unproven: 0, faulty: 0, custom: 0 };
  for (const { outcome } of operations) counts[outcome]++;
  return counts;
}

export function summaryOf(result) {
  const { compared, unshown, members } = result;
  const counts = Object.entries(countsOf(result)).map(([outcome, count]) => `${count} ${outcome}`);
  return `${counts.join(', ')}; ${compared} values compared; ${unshown.length} of ${members} members in no reply`;
}

class ValueCheck {
  #findings = new Findings();
  #proven = new Set();
  #called = new Set();
  #reasons = new Map();
  #sent = new Set();
  #shown = new Set();
  #compared = 0;

  constructor(records) {
    this.records = records;
    this.placement = records.placement;
    records.onReply = (operation, reply) => {
      this.#called.add(operation);
      this.#findings.addFailure(operation, reply);
    };
  }

  async run() {
    const { title, resources, operations } = this.records;
    for (const resource of resources) {
      const [any] = this.records.operationsOn(resource, 'get', 'list', 'replace', 'update', 'delete');
      const creators = this.records.creatorsOf(resource);
      for (const creator of creators) await this.#findings.guard(creator, () => this.#driveFrom(creator));
      if (creators.length === 0 && any) await this.#findings.guard(any, () => this.#driveSeeded(resource));
    }
    for (const operation of operations.filter((one) => !this.#called.has(one)))
      await this.#findings.guard(operation, () => this.#callOnce(operation));
    return {
      title,
      findings: this.#findings.all,
      operations: operations.map((one) => ({ operation: labelOf(one), ...this.#outcomeOf(one) })),
      compared: this.#compared,
      members: this.#sent.size,
      unshown: [...this.#sent].filter((member) => !this.#shown.has(member)),
    };
  }

  #outcomeOf(operation) {
    if (this.#findings.has(operation)) return { outcome: 'faulty' };
    if (operation.file) return { outcome: 'unproven', reason: 'it is about files, not about stored values' };
    if (operation.action === 'custom') return { outcome: 'custom' };
    if (operation.account || operation.marked)
      return { outcome: 'unproven', reason: 'it is about accounts or marks, not about stored values' };
    if (this.#proven.has(operation))
      return { outcome: this.records.canMake(operation.resource) ? 'served' : 'seeded' };
    return {
      outcome: 'unproven',
      reason: this.#reasons.get(operation) ?? 'no record that could be made is at its path',
    };
  }

  async #driveFrom(creator) {
    const { records } = this;
    const create = async (media) => {
      const drafts = [await records.draft(creator), ...(creator.bulk ? [await records.draft(creator)] : [])];
      return !drafts.includes(undefined) && (await this.#write(creator, drafts, media)) ? drafts : undefined;
    };
    let made;
    for (const media of this.#mediaOf(creator)) made = (await create(media)) ?? made;
    if (made) await this.#drive(made, create);
  }

  async #driveSeeded(resource) {
    const seed = async () => {
      const record = await this.records.make(resource);
      if (record) await this.#readBack(record);
      return record && [record];
    };
    const made = await seed();
    if (made) await this.#drive(made, seed);
  }

  /** Takes new records through every change and delete of their resource. `create` replaces one that is deleted. */
  async #drive(made, create) {
    const { records } = this;
    const [{ resource }] = made;
    for (const operation of records.operationsOn(resource, 'replace', 'update')) {
      for (const media of this.#mediaOf(operation))
        await this.#write(operation, operation.bulk ? made : made.slice(0, 1), media);
    }
    for (const operation of records.operationsOn(resource, 'delete')) {
      if (made && (await this.#delete(operation, made[0]))) made = await create();
    }
  }

  #mediaOf(operation) {
    const [first, ...others] = this.records.bodiesOf(operation);
    return [
      ...Array(operation.resource.singleton && operation.action === 'create' ? 1 : rounds).fill(first),
      ...others,
    ];
  }

  /** Whether the write took effect. A full body that is refused is a fault, and the check goes on with a bare one. */
  async #write(operation, written, media) {
    let reply = await this.records.write(operation, written, { media });
    if (reply?.status >= 300) {
      this.#findings.add(operation, `refuses a valid body with ${reply.status}`, reply.story);
      reply = await this.records.write(operation, written, { media, fullness: 0, isAlone: true });
    }
    if (!reply) this.#reasons.set(operation, 'its path or body has to name a record that cannot be made');
    if (!reply || reply.status >= 300) return false;

    this.#reasons.set(operation, 'no reply has a member that it sends');
    for (const record of written) {
      const write = record.writes.at(-1);
      for (const path of leavesOf(write.body)) if (path.length > 0) this.#sent.add(memberName(record, path));
      this.#judge(operation, reply, record, this.#match(operation, reply, record));
      await this.#readBack(record);
    }
    return true;
  }

  async #readBack(record) {
    for (const read of this.records.operationsOn(record.resource, 'get', 'list')) {
      const { reply, match } = (await this.#read(read, record)) ?? {};
      if (match) this.#judge(read, reply, record, match);
      else if (reply)
        this.#findings.add(
          read,
          `answers ${reply.status} for a record that exists`,
          `${record.writes.at(-1).reply.story}\n${reply.story}`,
        );
    }
  }

  /** Gets a record, or walks a list until it comes. `undefined` if this operation cannot show it. */
  async #read(operation, record) {
    const { records } = this;
    let request = records.requestFor(operation, record);
    if (!request || (operation.action === 'list' && !this.#addFilters(operation, request, record)))
      return undefined;
    let best;
    for (let page = 0; request && page < mostPages; page++) {
      const reply = await records.send(operation, request);
      if (reply.status >= 300) return { reply };
      const match = this.#match(operation, reply, record);
      if (!best?.match.isFound || (match.isFound && match.wrong.length < best.match.wrong.length))
        best = { reply, match };
      const next = /<(?:\w+:\/\/[^/]*)?(\/[^>]*)>; rel="next"/.exec(reply.headers.link)?.[1];
      request = next &&
        (match.wrong.length > 0 || !match.isFound) && { path: next, headers: request.headers };
    }
    return best;
  }

  /** A filter that is required, or has a default, gets the record's value. False if there is none to give. */
  #addFilters(operation, request, record) {
    const { specification } = this.records;
    const declared = specification.operation(operation).parameters;
    return operation.parameters.every(({ name, use, required, schema }) => {
      if (use.kind !== 'field' || (!required && (schema.default ?? null) === null)) return true;
      const [value] = [valueIn(record, use.field)].flat();
      const rules = declared.find((one) => one.name === name).schema;
      request.query[name] = [value, [value], String(value)].find(
        (one) => !specification.faultIn('request', rules, one),
      );
      const isUsable =
        (value ?? null) !== null &&
        request.query[name] !== undefined &&
        /^(eq|in|lte|gte)$/.test(use.operator);
      if (!isUsable) this.#reasons.set(operation, `no record could be made to match its filter ${name}`);
      return isUsable;
    });
  }

  /** The `claims` that a reply has to meet for a record, and those that are `wrong` in the record that it shows. */
  #match(operation, reply, record) {
    const { key } = record.resource;
    // The key that the record's address has counts as written too.
    const named =
      record.key === undefined || key.implicit ? [] : [{ body: { [key.name]: record.key }, isKey: true }];
    const placed = [...record.writes, ...named]
      .map((write) => ({ write, ...this.placement.place(write.body, operation, reply) }))
      .filter(({ size }) => size > 0 && reply.status !== 204);
    const { record: at = [] } = placed.findLast(({ write }) => !write.isKey) ?? placed[0] ?? {};

    const members = new Map();
    for (const write of [...record.writes, ...named]) {
      // A PUT may clear whatever it does not send.
      if (write.operation?.action === 'replace') members.clear();
      const own = placed.find((one) => one.write === write && String(one.record) === String(at));
      for (const member of own?.members ?? [])
        if (!write.isKey || !members.has(String(member.to)))
          members.set(String(member.to), { write, member });
    }
    const claims = [...members.values()].flatMap(({ write, member }) =>
      this.placement.claimsOf(member).map((claim) => ({ ...claim, write })),
    );
    const wrongIn = (shown) =>
      claims
        .map((claim) => ({ claim, shown: valuesAt(shown, claim.to)[0] }))
        .filter(({ claim, shown }) => !meets(claim, shown));
    const keys = new Set(claims.filter(({ to }) => String(to) === key.name));
    const isOther = (wrong) =>
      at.includes('*') && operation.action === 'list' && wrong.some(({ claim }) => keys.has(claim));
    const [wrong] = valuesAt(reply.body, at)
      .map(wrongIn)
      .filter((one) => !isOther(one))
      .sort((a, b) => a.length - b.length);
    return { claims, wrong: wrong ?? [], isFound: wrong !== undefined, isKeyed: keys.size > 0 };
  }

  #judge(operation, reply, record, { claims, wrong, isFound }) {
    const last = record.writes.at(-1);
    if (claims.length === 0 && operation !== last.operation)
      this.#reasons.set(operation, 'its reply has no member that a write sends');
    if (claims.length === 0) return;
    this.#compared += claims.length;
    for (const { from } of claims) this.#shown.add(memberName(record, from));
    if (!isFound) return this.#blame(operation, record, 'leaves out a record that exists', reply);

    for (const { claim, shown } of wrong) {
      const { to, value } = claim;
      const detail = `${to.join('.')} was sent as ${JSON.stringify(value)} and is ${JSON.stringify(shown) ?? 'missing'}`;
      this.#blame(operation, record, `loses ${nameOf(to)}`, reply, detail);
    }
    if (operation !== last.operation) this.#proven.add(operation);
    const hasValues = leavesOf(last.body).some((path) => path.length > 0);
    if (!hasValues || claims.some(({ write }) => write === last)) this.#proven.add(last.operation);
  }

  /** Either the write or the read may be the cause, so neither is served. */
  #blame(read, record, fault, reply, detail) {
    const write = record.writes.at(-1);
    const story = [write.reply.story, write.reply !== reply && reply.story].filter(Boolean).join('\n');
    this.#findings.add(write.operation ?? read, fault, story, { detail, witness: read });
  }

  /** Whether it was called. It is served if a read that had the record no longer does. */
  async #delete(operation, record, mayRetry = true) {
    const { records } = this;
    const request = records.requestFor(operation, record);
    if (!request || (record.key === undefined && !record.resource.singleton)) return false;
    const { bulk, keyFrom } = operation;
    const [media] = records.bodiesOf(operation);
    let body = media && records.values.valid(media.schema, 0);
    if (bulk?.in === 'query') request.query[bulk.parameter] = [record.key];
    else if (bulk) body = bulk.member === undefined ? [record.key] : { ...body, [bulk.member]: [record.key] };
    else if (keyFrom?.in === 'body') body[record.resource.key.name] = record.key;

    const reads = [];
    const isShown = ({ match } = {}) =>
      match?.isFound && match.claims.length > 0 && (match.isKeyed || match.wrong.length === 0);
    for (const read of records.operationsOn(record.resource, 'get', 'list'))
      if (isShown(await this.#read(read, record))) reads.push(read);
    const reply = await records.send(operation, { ...request, body: media && encodeBody(media, body) });
    // A record that others refer to stays, and a write may have linked some to this one.
    const bare = reply.status === 409 && mayRetry && (await records.make(record.resource));
    if (bare) return this.#delete(operation, bare, false);
    if (reply.status >= 300)
      this.#findings.add(operation, `refuses a valid delete with ${reply.status}`, reply.story);
    this.#reasons.set(operation, 'no read shows whether the record is gone');
    for (const read of reply.status < 300 ? reads : []) {
      const found = await this.#read(read, record);
      if (isShown(found))
        this.#findings.add(operation, 'leaves the record', `${reply.story}\n${found.reply.story}`, {
          witness: read,
        });
      this.#proven.add(operation);
    }
    return true;
  }

  /** What no record has led to must not fail either. */
  async #callOnce(operation) {
    const { records } = this;
    const [media] = records.bodiesOf(operation);
    const body = media && encodeBody(media, records.values.valid(media.schema, 0));
    await records.send(operation, { ...records.requestFor(operation), body });
  }
}

function memberName({ resource }, path) {
  return `${resource.name}: ${nameOf(path)}`;
}
