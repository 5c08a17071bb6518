import type { FastifyRequest } from 'fastify';
import { actionLetter } from '../access/action-letter.js';
import type { Caller } from '../access/caller.js';
import type { BasicCRUD } from '../crud/basic-crud.js';
import type { Handler } from '../crud/controller-set.js';
import type { Call } from '../crud/core/call.js';
import { metaKey } from '../crud/core/row-meta.js';
import { singletonKey } from '../crud/write/singleton.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation, RequestBody, Resource } from '../document/model/model.js';
import { memberOf, type Members } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import { BulkAction, type BulkItem } from './bulk-action.js';
import { CrudAction } from './crud-action.js';
import type { HttpDeps } from './http-deps.js';
import { BodyChecker } from './input/body-checker.js';
import { parseBody, rawBodyOf, streamBody } from './input/body.js';
import { flatten, withBodyNames } from './input/flatten.js';
import { ParameterReader } from './input/parameters.js';
import { patchFormatOf } from './input/patch-format.js';
import { replyShaper } from './input/reply-shape.js';
import { roundedBody } from './input/rounded-body.js';
import { dropUnknownMembers } from './input/unknown-members.js';
import type { Validator } from './input/validator.js';
import { answerWithoutHandler } from './missing-handler.js';
import { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, requirePreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import { originOf, type Input, type RequestContext } from './request-context.js';
import { isAccountAction, isMarkAction } from '../document/model/action.js';

/** One operation, compiled: how to read its input, whom to call, and how to write the reply. */
export class Endpoint {
  /** Built-in replies are derived from the document, so by default only those of a custom method are validated. */
  readonly checksReplies: boolean;
  readonly writer: SuccessWriter;

  /** The method that a controller's author wrote for it, or the one that binds it to the accounts. */
  private readonly ownMethod?: Handler;
  private readonly parameters: ParameterReader;
  private readonly bodies: BodyChecker;
  private readonly crud?: CrudAction;
  private readonly bulk?: BulkAction;
  /** The body as clients write it, where the engine has one flat record. */
  private readonly sentBody?: RequestBody;
  private readonly shapeFor?: ReturnType<typeof replyShaper>;
  private readonly operation: Operation;

  constructor(
    /** As the document has it, whether or not a handler runs in its place. */
    readonly inferred: Operation,
    private readonly deps: HttpDeps,
    validator: Validator,
  ) {
    const { settings, controllers, config } = deps;
    const handler = controllers.handlerOf(inferred);
    const operation =
      (handler ?? inferred.account) && inferred.action !== 'custom'
        ? asCustom(inferred, handler?.isParents ?? false)
        : inferred;
    const { action, builtin, resource, body, bulk } = operation;
    this.operation = operation;
    const written = handler?.handle ?? controllers.ownMethod(operation);
    this.ownMethod = written ?? (inferred.account && deps.boundAccounts.handlerFor(inferred));
    this.checksReplies =
      !builtin && !operation.isRestyled && (settings.validate_replies ?? (!config.production && !!written));
    const hasOwnCode = this.ownMethod !== undefined || action === 'custom';
    this.parameters = new ParameterReader(operation, { settings, validator, hasOwnCode });
    this.bodies = new BodyChecker(
      operation,
      operation.signature && action === 'custom' ? validator.tolerant : validator,
    );
    this.writer = new SuccessWriter(
      operation,
      settings.edition,
      action === 'get' && !builtin && !!this.ownMethod,
    );
    this.sentBody =
      body && (body.layout ?? bulk) ? { ...body, schema: (body.declared ?? body).schema } : body;
    if (!resource || action === 'custom') return;
    const parts = { bodies: this.bodies, writer: this.writer, validator };
    if (bulk) this.bulk = new BulkAction({ ...operation, bulk, resource }, deps, parts);
    this.crud = new CrudAction(operation, deps, this.bodies, this.writer);
    this.shapeFor = replyShaper(deps, { ...operation, resource }, hasOwnCode);
  }

  async read(request: FastifyRequest, caller: Caller): Promise<Input> {
    const { body: declared, streamsBody, signature, action } = this.operation;
    const { params, query, all } = this.parameters.read(request);
    const parsed: unknown =
      this.sentBody &&
      (await (streamsBody ? streamBody : parseBody)(request, this.sentBody, this.deps.settings));
    // A sender adds members without notice. A handler gets them, but a record has no place for them.
    if (signature && action !== 'custom' && this.sentBody?.schema)
      dropUnknownMembers([this.sentBody.schema], parsed);
    const sent = roundedBody(this.operation, this.sentBody, parsed);
    if (this.bulk) {
      const items = this.bulk.read(sent, { params, query, all }, (record) =>
        this.keyOf(params, record, caller),
      );
      return { params, query, all, body: sent, key: items };
    }
    const layout = declared?.layout;
    const body = layout ? flatten(layout, sent) : sent;
    try {
      // The key is taken first, since the schema may call it read-only.
      const key = this.keyOf(params, body, caller);
      const patch = patchFormatOf(this.operation, request);
      if (declared && !patch && !streamsBody) this.bodies.check(body);
      return { params, query, all, body, key, patch };
    } catch (error) {
      throw withBodyNames(error, layout);
    }
  }

  /** As `read`, but it leaves the body to the caller. */
  readParameters(request: FastifyRequest, caller: Caller): Input {
    const found = this.parameters.read(request);
    return { ...found, body: undefined, key: this.keyOf(found.params, undefined, caller) };
  }

  /** The body of a create of this flat record, with its numbers as `read` gives them. It is not validated. */
  bodyOf(record: Members): unknown {
    const wrapper = this.inferred.body?.wrapper;
    return roundedBody(
      this.operation,
      this.operation.body,
      wrapper === undefined ? record : { [wrapper]: record },
    );
  }

  /** Validates a body, and takes its read-only members out. */
  check(body: unknown): void {
    this.bodies.check(body);
  }

  /** Creates a record from each body, with one statement. False if `run` has to do that, one by one. */
  async createAll(context: RequestContext, bodies: readonly unknown[]): Promise<boolean> {
    return (await this.crud?.createAll(context, bodies)) ?? false;
  }

  contextOf(request: FastifyRequest, input: Input, caller: Caller, db: UnitOfWork): RequestContext {
    const { operation } = this;
    const { params, query, body } = input;
    const { headers, ip: address } = request;
    const log = request.log as Call['log'];
    const { read: shape, schema } = this.shapeFor?.(input.all) ?? {};
    const origin = (): string => originOf(request, this.deps);
    const call = {
      caller,
      operation,
      params,
      query,
      body,
      rawBody: rawBodyOf(request),
      record: undefined,
      headers,
      address,
      db,
      log,
      shape,
      origin,
    };
    return { request, call, input, schema };
  }

  run(context: RequestContext): Promise<HttpResponse> {
    const { operation, crud, bulk } = this;
    const { action } = operation;
    if (operation.transition) return this.transition(context);
    if (!crud || action === 'custom' || isAccountAction(action)) return this.custom(context);
    if (isMarkAction(action)) return crud.mark(context);
    if (bulk) return bulk.run(context, context.input.key as BulkItem[]);
    const result = context.input.patch ? crud.patch(context) : crud[action](context);
    const layout = operation.body?.layout;
    return layout
      ? result.catch((error: unknown) => Promise.reject(withBodyNames(error, layout) as Error))
      : result;
  }

  private keyOf(params: Input['params'], body: unknown, caller: Caller): unknown {
    const { keyFrom, resource } = this.operation;
    if (!keyFrom || !resource) return undefined;
    if (keyFrom.in === 'singleton') return singletonKey(resource, caller);
    if (keyFrom.in === 'path') return memberOf(params, keyFrom.parameter);
    const key = memberOf(this.bodies.recordIn(body) ?? {}, resource.key.name) ?? undefined;
    if (key === undefined)
      throw Problem.field(resource.key.name, 'is required, to say which record is meant');
    return key;
  }

  private async custom(context: RequestContext): Promise<HttpResponse> {
    const { call, input } = context;
    const { operation, ownMethod: handle, writer } = this;
    if (!handle) return answerWithoutHandler(operation, context, this.deps);
    const hasRecord = operation.resource && input.key !== undefined;
    return writer.custom(await handle(hasRecord ? await this.withRecord(context) : call));
  }

  private async transition(context: RequestContext): Promise<HttpResponse> {
    const { item, result } = await this.controller.$transition(await this.withRecord(context));
    return result === undefined ? this.writer.record(item) : this.writer.custom(result);
  }

  /** The call with the record that its path names, if the policy and the preconditions allow it. */
  private async withRecord({ request, call, input }: RequestContext): Promise<Call> {
    const { operation } = this;
    const isConditional = operation.method !== 'GET' && hasPreconditions(request.headers);
    const lock = isConditional || operation.locksRecord ? 'change' : undefined;
    const needs = [this.deps.access.permissionFor(operation)];
    const record = await this.controller.$record(call, input.key, { needs, lock });
    if (isConditional) requirePreconditions(request.headers, record[metaKey]);
    return { ...call, record };
  }

  private get controller(): BasicCRUD {
    return this.deps.controllers.ofResource((this.operation.resource as Resource).name);
  }
}

/** A CRUD operation as its handler sees it. One in the parent's controller acts on the parent's record. */
function asCustom(operation: Operation, isParents: boolean): Operation {
  const { ancestors, keyFrom, body, parameters } = operation;
  const parent = isParents ? ancestors.at(-1) : undefined;
  const namesOne =
    keyFrom?.in === 'path' && !parameters.find(({ name }) => name === keyFrom.parameter)?.schema.items;
  const custom: Operation = {
    ...operation,
    action: 'custom',
    permission: actionLetter(operation),
    keyFrom: namesOne ? keyFrom : undefined,
    body: body?.declared ?? body,
    bulk: undefined,
    parameters: parameters.map((one) =>
      one.use.kind === 'key' ? one : { ...one, use: { kind: 'controller' } },
    ),
  };
  if (!parent) return custom;
  const { resource, parameter, scope } = parent;
  return {
    ...custom,
    resource,
    scope,
    ancestors: ancestors.slice(0, -1),
    keyFrom: { in: 'path', parameter },
    permission: undefined,
  };
}
