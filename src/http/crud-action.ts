import type { BasicCRUD } from '../crud/basic-crud.js';
import type { Call } from '../crud/core/call.js';
import type { Key } from '../crud/core/field-codec.js';
import { notFound } from '../crud/core/problems.js';
import { metaKey, rowMetaOf } from '../crud/core/row-meta.js';
import type { Loaded } from '../crud/read/record-reader.js';
import { codeOf } from '../database/failures.js';
import type { Field, Operation, Resource } from '../document/model/model.js';
import { setMember, type Members } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import type { HttpDeps } from './http-deps.js';
import type { BodyChecker } from './input/body-checker.js';
import {
  applyMask,
  expandMergePatch,
  omittedFrom,
  replacedFields,
  withChildrenReplaced,
  withCleared,
} from './input/changes.js';
import { hasInnerDefaults, withDefaults } from './input/defaults.js';
import { readJsonPatch } from './input/json-patch.js';
import { listQueryOf } from './input/list-query.js';
import { argumentFor } from './input/parameters.js';
import { omittedInVariant, requireVariant } from './input/record-variants.js';
import { locatorOf } from './output/location.js';
import type { SuccessWriter } from './output/success-writer.js';
import { changesByPatch, readableRecord } from './patched-record.js';
import { hasPreconditions, isNotModified, requirePreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import { requestUrl, type Input, type RequestContext } from './request-context.js';

/** Maps the HTTP requests of one CRUD operation to controller calls, and their results to responses. */
export class CrudAction {
  private readonly controller: BasicCRUD;
  private readonly replaced: Field[];
  private readonly locate?: ReturnType<typeof locatorOf>;

  constructor(
    private readonly operation: Operation,
    private readonly deps: HttpDeps,
    private readonly bodies: BodyChecker,
    private readonly writer: SuccessWriter,
  ) {
    this.controller = deps.controllers.ofResource((operation.resource as Resource).name);
    this.replaced = operation.action === 'replace' ? replacedFields(operation) : [];
    if (operation.action === 'create' || operation.createdStatus)
      this.locate = locatorOf(operation, deps.operations);
  }

  async list({ request, call, input, schema }: RequestContext): Promise<HttpResponse> {
    const query = listQueryOf(this.operation, input.all, this.deps.settings);
    query.total = this.writer.pagination.needsTotal;
    query.overflow = this.writer.pagination.allowsShortPage(input.all) ? 'cut' : 'refuse';
    const page = await this.controller.find(call, query);
    return this.writer.page(page, { query, url: () => requestUrl(request, this.deps) }, schema);
  }

  /** As `$createAll` of the controller, with a record from each body. */
  createAll({ call, input }: RequestContext, bodies: readonly unknown[]): Promise<boolean> {
    const list = bodies.map((body) => this.newValues(call, input, body));
    return this.controller.$createAll(call, list);
  }

  async create({ call, input }: RequestContext, given?: Members): Promise<HttpResponse> {
    const item = await this.controller.$createAlone(call, this.newValues(call, input, call.body, given));
    const response = this.writer.record(item);
    const location = this.locate?.(item, call.params);
    if (location !== undefined) response.headers.location = location;
    return response;
  }

  async get({ request, call, input, schema }: RequestContext): Promise<HttpResponse> {
    const item = await this.controller.get(call, input.key as Key);
    const response = this.writer.record(item, { schema });
    const meta = rowMetaOf(item);
    if (!meta || !isNotModified(request.headers, meta, response.headers.etag)) return response;
    return { status: 304, headers: { etag: response.headers.etag ?? '' } };
  }

  async replace(context: RequestContext): Promise<HttpResponse> {
    const { call } = context;
    const record = withChildrenReplaced(
      this.withDefaults(call, call.body, { isNew: false }),
      { resource: this.controller.resource, schema: this.operation.body?.record },
      ({ name }) =>
        this.deps.controllers.ofResource(name).$restrictedFields({ ...call, operation: undefined }),
    );
    const omitted = omittedInVariant(this.operation, record, omittedFrom(record, this.replaced));
    const restricted = this.controller.$restrictedFields(call);
    const { createdStatus } = this.operation;
    const needsRecord = omitted.some((field) => field.encrypted || restricted.has(field));
    if (!needsRecord && !createdStatus && !hasPreconditions(call.headers))
      return this.save(context, withCleared(record, omitted));
    let locked: Loaded;
    try {
      locked = await this.lock(context, 'u');
    } catch (error) {
      if (!createdStatus || !(error instanceof Problem && error.kind === 'not-found')) throw error;
      return { ...(await this.createAt(context)), status: createdStatus };
    }
    // An omitted field is not cleared if the caller may not write it, or if it could not be decrypted.
    const isUndecryptable = ({ name, encrypted }: Field): boolean =>
      encrypted && (locked.item[metaKey].hidden?.includes(name) ?? false);
    const cleared = omitted.filter((field) => locked.writable(field) && !isUndecryptable(field));
    return this.save(context, withCleared(record, cleared));
  }

  async update(context: RequestContext): Promise<HttpResponse> {
    const { call, input } = context;
    if (hasPreconditions(call.headers) || this.operation.body?.patch?.whole) await this.lock(context, 'u');
    const record = this.bodies.recordIn(call.body) ?? {};
    const mask = argumentFor(input.all, 'mask');
    return this.saveChanges(context, mask ? applyMask(this.operation, record, mask) : record);
  }

  /** A patch is valid or not by its result, so its body is checked here, once the record is locked. */
  async patch(context: RequestContext): Promise<HttpResponse> {
    const { call, input } = context;
    if (input.patch === 'json') return this.jsonPatch(context);
    const patch = this.bodies.recordIn(call.body) ?? {};
    const { item } = await this.lock(context, 'u');
    const removed = expandMergePatch(this.operation, patch, item, this.deps.settings);
    this.bodies.check(call.body);
    return this.saveChanges(context, withCleared(patch, removed));
  }

  async delete(context: RequestContext): Promise<HttpResponse> {
    const { call, input } = context;
    if (hasPreconditions(call.headers))
      for (const key of [input.key].flat()) await this.lock(context, 'd', key);
    const given = argumentFor(input.all, 'force')?.value;
    const force = given === true || given === 'true';
    const [item] = await this.controller.delete(call, input.key as Key | Key[], { force });
    return this.writer.record(item, { tagged: false });
  }

  /** The record is read even for an empty reply, so that an overridden `get` can refuse. */
  async mark({ call, input }: RequestContext): Promise<HttpResponse> {
    const { marked, action } = this.operation;
    await this.controller.setMark(call, input.key as Key, marked?.mark.name ?? '', action === 'link');
    return this.writer.record(await this.controller.get(call, input.key as Key));
  }

  private async jsonPatch(context: RequestContext): Promise<HttpResponse> {
    const { operation, bodies, deps } = this;
    const { call, input } = context;
    const operations = readJsonPatch(call.body, operation, bodies.validator, deps.settings);
    const locked = await this.lock(context, 'u');
    const readable = await readableRecord(
      this.controller,
      { call, key: input.key as Key, locked },
      deps.operations,
    );
    const { changes, removed } = changesByPatch(
      operation,
      operations,
      { ...readable, stored: locked.item },
      deps.settings,
    );
    bodies.check(bodies.bodyWith(changes));
    return this.saveChanges(context, withCleared(changes, removed));
  }

  private newValues(call: Call, { all }: Input, body: unknown, given?: Members): Members {
    const values = { ...this.withDefaults(call, body, { isNew: true }), ...given };
    for (const { parameter, value } of all) {
      if (parameter.use.kind === 'value') setMember(values, parameter.use.field.name, value);
    }
    return values;
  }

  /** The record in the body, with the defaults that its fields do not get by themselves. */
  private withDefaults(call: Call, body: unknown, { isNew }: { isNew: boolean }): Members {
    const record = this.bodies.recordIn(body) ?? {};
    const schema = this.operation.body?.record;
    if (!schema || !hasInnerDefaults(schema)) return record;
    const { controller, bodies, deps } = this;
    const restricted = (): ReadonlySet<Field> => controller.$restrictedFields(call);
    return withDefaults(record, schema, controller.resource, {
      isNew,
      restricted,
      validator: bodies.validator,
      settings: deps.settings,
    });
  }

  /** A record with variants is locked by now, and has to fit one of them afterwards. */
  private async saveChanges(context: RequestContext, changes: Members): Promise<HttpResponse> {
    const { call, input } = context;
    const whole = this.operation.body?.patch?.whole;
    if (whole) {
      const trusted: Call = { ...call, caller: { ...call.caller, trusted: true }, shape: undefined };
      const stored = await this.controller.$record(trusted, input.key, { needs: ['u'], lock: 'change' });
      requireVariant(whole, this.controller.resource, { stored, changes }, this.bodies.validator);
    }
    return this.save(context, changes);
  }

  private async save({ call, input }: RequestContext, changes: Members): Promise<HttpResponse> {
    return this.writer.record(await this.controller.$updateAlone(call, input.key as Key, changes));
  }

  /** Locks the record, so that the request's preconditions still hold when a controller writes it. */
  private async lock({ call, input }: RequestContext, action: 'u' | 'd', key = input.key): Promise<Loaded> {
    const lock = action === 'd' ? 'remove' : 'change';
    const locked = await this.controller.$load(call, key, { needs: [action], lock });
    requirePreconditions(call.headers, locked.item[metaKey]);
    return locked;
  }

  private async createAt(context: RequestContext): Promise<HttpResponse> {
    const { resource } = this.controller;
    requirePreconditions(context.request.headers, undefined);
    try {
      // A path may declare as a number what the record holds as text.
      const key = resource.key.type === 'string' ? String(context.input.key) : context.input.key;
      return await this.create(context, { [resource.key.name]: key });
    } catch (error) {
      // The key belongs to a record that the caller cannot see.
      throw isKeyTaken(error, resource) ? notFound(resource) : error;
    }
  }
}

/** A conflict names the fields that it is about, but for a key that only the path has. */
function isKeyTaken(error: unknown, { identity, key }: Resource): boolean {
  if (!(error instanceof Problem) || error.kind !== 'conflict') return false;
  if (error.errors.length === 0) return key.implicit && codeOf(error) === '23505';
  return error.errors.every(({ field }) => identity.some(({ name }) => name === field));
}
