import type { BasicCRUD } from '../crud/basic-crud.js';
import type { Key } from '../crud/field-codec.js';
import type { Loaded } from '../crud/record-reader.js';
import { stampKey, stampOf } from '../crud/stamp.js';
import { notFound } from '../crud/view.js';
import type { Field, Operation } from '../document/model/model.js';
import { setMember, type Members } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { Answer } from './answer.js';
import { requestUrl, type Exchange } from './exchange.js';
import type { BodyChecker } from './input/body-checker.js';
import { applyMask, expandMergePatch, replacedFields, withCleared } from './input/changes.js';
import { listQueryOf } from './input/list-query.js';
import { argumentFor } from './input/parameters.js';
import { locatorOf } from './output/location.js';
import type { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, isNotModified, requirePreconditions } from './preconditions.js';

export interface ActionParts {
  service: Toolkit;
  operations: readonly Operation[];
  controller: BasicCRUD;
  bodies: BodyChecker;
  writer: SuccessWriter;
}

/** Takes one CRUD operation from HTTP's terms to its controller's, and back. */
export class CrudAction {
  private readonly controller: BasicCRUD;
  private readonly writer: SuccessWriter;
  private readonly replaced: Field[];
  private readonly locate?: ReturnType<typeof locatorOf>;

  constructor(
    private readonly operation: Operation,
    private readonly parts: ActionParts,
  ) {
    this.controller = parts.controller;
    this.writer = parts.writer;
    this.replaced = operation.action === 'replace' ? replacedFields(operation) : [];
    if (operation.action === 'create' || operation.createdStatus)
      this.locate = locatorOf(operation, parts.operations);
  }

  async list({ request, call, arguments: all }: Exchange): Promise<Answer> {
    const { service } = this.parts;
    const query = listQueryOf(this.operation, all, service.settings);
    query.total = this.writer.facts.needsTotal;
    query.overflow = this.writer.facts.allowsShortPage(all) ? 'cut' : 'refuse';
    const page = await this.controller.find(call, query);
    return this.writer.page(page, { query, url: () => requestUrl(request, service) });
  }

  async create(exchange: Exchange, given: Members = {}): Promise<Answer> {
    const { call } = exchange;
    const values = { ...this.parts.bodies.recordIn(call.body), ...given };
    for (const { parameter, value } of exchange.arguments) {
      if (parameter.use.kind === 'value') setMember(values, parameter.use.field.name, value);
    }
    const item = await this.controller.create(call, values);
    const answer = this.writer.record(item);
    const location = this.locate?.(item, call.params);
    if (location !== undefined) answer.headers.location = location;
    return answer;
  }

  async get({ request, call, key }: Exchange): Promise<Answer> {
    const item = await this.controller.get(call, key as Key);
    const answer = this.writer.record(item);
    const stamp = stampOf(item);
    return stamp && isNotModified(request.headers, stamp)
      ? { status: 304, headers: { etag: answer.headers.etag ?? '' } }
      : answer;
  }

  async replace(exchange: Exchange): Promise<Answer> {
    const { request, call, key } = exchange;
    const record = this.parts.bodies.recordIn(call.body) ?? {};
    const omitted = this.replaced.filter(({ name }) => !Object.hasOwn(record, name));
    const restricted = this.controller.$restrictedFields(call);
    const { createdStatus } = this.operation;
    if (
      !createdStatus &&
      !hasPreconditions(request.headers) &&
      !omitted.some((field) => field.encrypted || restricted.has(field))
    ) {
      return this.writer.record(await this.controller.update(call, key as Key, withCleared(record, omitted)));
    }
    let held: Loaded;
    try {
      held = await this.hold(exchange, key, 'u');
    } catch (error) {
      if (!createdStatus || !(error instanceof Problem && error.kind === 'not-found')) throw error;
      return { ...(await this.createAt(exchange)), status: createdStatus };
    }
    // What the caller may not write is not theirs to leave out either, nor is a value that could not be decrypted.
    const isUnread = ({ name, encrypted }: Field): boolean =>
      encrypted && (held.item[stampKey].hidden?.includes(name) ?? false);
    const changes = withCleared(
      record,
      omitted.filter((field) => held.writable(field) && !isUnread(field)),
    );
    return this.writer.record(await this.controller.update(call, key as Key, changes));
  }

  async update(exchange: Exchange): Promise<Answer> {
    const { request, call, key } = exchange;
    if (hasPreconditions(request.headers)) await this.hold(exchange, key, 'u');
    const record = this.parts.bodies.recordIn(call.body) ?? {};
    const mask = argumentFor(exchange.arguments, 'mask');
    const changes = mask
      ? applyMask(this.operation, record, { name: mask.parameter.name, value: mask.value })
      : record;
    return this.writer.record(await this.controller.update(call, key as Key, changes));
  }

  /** A merge patch is valid or not by its result, so its body is checked here, once the record is held. */
  async mergePatch(exchange: Exchange): Promise<Answer> {
    const { call, key } = exchange;
    const { bodies } = this.parts;
    const patch = bodies.recordIn(call.body) ?? {};
    const { item } = await this.hold(exchange, key, 'u');
    const removed = expandMergePatch(this.operation, patch, item, this.parts.service.settings);
    bodies.check(call.body);
    return this.writer.record(await this.controller.update(call, key as Key, withCleared(patch, removed)));
  }

  async delete(exchange: Exchange): Promise<Answer> {
    const { request, call, key } = exchange;
    if (hasPreconditions(request.headers))
      for (const one of [key].flat()) await this.hold(exchange, one, 'd');
    const force = argumentFor(exchange.arguments, 'force')?.value;
    const [item] = await this.controller.delete(call, key as Key | Key[], {
      force: force === true || force === 'true',
    });
    return this.writer.record(item, { tagged: false });
  }

  /** Locks the record, so that the request's preconditions still hold when a controller gets to write it. */
  private async hold({ request, call }: Exchange, key: unknown, action: 'u' | 'd'): Promise<Loaded> {
    const held = await this.controller.$load(call, key, {
      needs: [action],
      lock: action === 'd' ? 'remove' : 'change',
    });
    requirePreconditions(request.headers, held.item[stampKey]);
    return held;
  }

  private async createAt(exchange: Exchange): Promise<Answer> {
    const { resource } = this.controller;
    requirePreconditions(exchange.request.headers, undefined);
    try {
      // A path may declare as a number what the record holds as text.
      const key = resource.key.type === 'string' ? String(exchange.key) : exchange.key;
      return await this.create(exchange, { [resource.key.name]: key });
    } catch (error) {
      // The key belongs to a record that the caller cannot see.
      const isTaken = error instanceof Problem && error.kind === 'conflict';
      throw isTaken && error.errors.every(({ field }) => resource.identity.some(({ name }) => name === field))
        ? notFound(resource)
        : error;
    }
  }
}
