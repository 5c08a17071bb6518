import type { BasicCRUD } from '../crud/basic-crud.js';
import type { Key } from '../crud/core/field-codec.js';
import { notFound } from '../crud/core/problems.js';
import { metaKey, rowMetaOf } from '../crud/core/row-meta.js';
import type { Loaded } from '../crud/read/record-reader.js';
import type { Field, Operation } from '../document/model/model.js';
import { setMember, type Members } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import type { HttpDeps } from './http-deps.js';
import type { BodyChecker } from './input/body-checker.js';
import { applyMask, expandMergePatch, replacedFields, withCleared } from './input/changes.js';
import { listQueryOf } from './input/list-query.js';
import { argumentFor } from './input/parameters.js';
import { locatorOf } from './output/location.js';
import type { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, isNotModified, requirePreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import { requestUrl, type RequestContext } from './request-context.js';

export interface ActionParts extends Pick<HttpDeps, 'settings' | 'url' | 'operations'> {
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

  async list({ request, call, arguments: all }: RequestContext): Promise<HttpResponse> {
    const query = listQueryOf(this.operation, all, this.parts.settings);
    query.total = this.writer.facts.needsTotal;
    query.overflow = this.writer.facts.allowsShortPage(all) ? 'cut' : 'refuse';
    const page = await this.controller.find(call, query);
    return this.writer.page(page, { query, url: () => requestUrl(request, this.parts) });
  }

  async create(context: RequestContext, given: Members = {}): Promise<HttpResponse> {
    const { call } = context;
    const values = { ...this.parts.bodies.recordIn(call.body), ...given };
    for (const { parameter, value } of context.arguments) {
      if (parameter.use.kind === 'value') setMember(values, parameter.use.field.name, value);
    }
    const item = await this.controller.$createAlone(call, values);
    const response = this.writer.record(item);
    const location = this.locate?.(item, call.params);
    if (location !== undefined) response.headers.location = location;
    return response;
  }

  async get({ request, call, key }: RequestContext): Promise<HttpResponse> {
    const item = await this.controller.get(call, key as Key);
    const response = this.writer.record(item);
    const meta = rowMetaOf(item);
    return meta && isNotModified(request.headers, meta)
      ? { status: 304, headers: { etag: response.headers.etag ?? '' } }
      : response;
  }

  async replace(context: RequestContext): Promise<HttpResponse> {
    const { request, call, key } = context;
    const record = this.parts.bodies.recordIn(call.body) ?? {};
    const omitted = this.replaced.filter(({ name }) => !Object.hasOwn(record, name));
    const restricted = this.controller.$restrictedFields(call);
    const { createdStatus } = this.operation;
    if (
      !createdStatus &&
      !hasPreconditions(request.headers) &&
      !omitted.some((field) => field.encrypted || restricted.has(field))
    ) {
      return this.save(context, withCleared(record, omitted));
    }
    let locked: Loaded;
    try {
      locked = await this.lock(context, key, 'u');
    } catch (error) {
      if (!createdStatus || !(error instanceof Problem && error.kind === 'not-found')) throw error;
      return { ...(await this.createAt(context)), status: createdStatus };
    }
    // What the caller may not write is not theirs to leave out either, nor is a value that could not be decrypted.
    const isUnread = ({ name, encrypted }: Field): boolean =>
      encrypted && (locked.item[metaKey].hidden?.includes(name) ?? false);
    const changes = withCleared(
      record,
      omitted.filter((field) => locked.writable(field) && !isUnread(field)),
    );
    return this.save(context, changes);
  }

  async update(context: RequestContext): Promise<HttpResponse> {
    const { request, call, key } = context;
    if (hasPreconditions(request.headers)) await this.lock(context, key, 'u');
    const record = this.parts.bodies.recordIn(call.body) ?? {};
    const mask = argumentFor(context.arguments, 'mask');
    const changes = mask
      ? applyMask(this.operation, record, { name: mask.parameter.name, value: mask.value })
      : record;
    return this.save(context, changes);
  }

  /** A merge patch is valid or not by its result, so its body is checked here, once the record is locked. */
  async mergePatch(context: RequestContext): Promise<HttpResponse> {
    const { call, key } = context;
    const { bodies } = this.parts;
    const patch = bodies.recordIn(call.body) ?? {};
    const { item } = await this.lock(context, key, 'u');
    const removed = expandMergePatch(this.operation, patch, item, this.parts.settings);
    bodies.check(call.body);
    return this.save(context, withCleared(patch, removed));
  }

  async delete(context: RequestContext): Promise<HttpResponse> {
    const { request, call, key } = context;
    if (hasPreconditions(request.headers)) for (const one of [key].flat()) await this.lock(context, one, 'd');
    const force = argumentFor(context.arguments, 'force')?.value;
    const [item] = await this.controller.delete(call, key as Key | Key[], {
      force: force === true || force === 'true',
    });
    return this.writer.record(item, { tagged: false });
  }

  private async save({ call, key }: RequestContext, changes: Members): Promise<HttpResponse> {
    return this.writer.record(await this.controller.$updateAlone(call, key as Key, changes));
  }

  /** Locks the record, so that the request's preconditions still lock when a controller gets to write it. */
  private async lock({ request, call }: RequestContext, key: unknown, action: 'u' | 'd'): Promise<Loaded> {
    const locked = await this.controller.$load(call, key, {
      needs: [action],
      lock: action === 'd' ? 'remove' : 'change',
    });
    requirePreconditions(request.headers, locked.item[metaKey]);
    return locked;
  }

  private async createAt(context: RequestContext): Promise<HttpResponse> {
    const { resource } = this.controller;
    requirePreconditions(context.request.headers, undefined);
    try {
      // A path may declare as a number what the record holds as text.
      const key = resource.key.type === 'string' ? String(context.key) : context.key;
      return await this.create(context, { [resource.key.name]: key });
    } catch (error) {
      // The key belongs to a record that the caller cannot see.
      const isTaken = error instanceof Problem && error.kind === 'conflict';
      throw isTaken && error.errors.every(({ field }) => resource.identity.some(({ name }) => name === field))
        ? notFound(resource)
        : error;
    }
  }
}
