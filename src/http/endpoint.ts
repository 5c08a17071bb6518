import type { FastifyRequest } from 'fastify';
import { actionLetter } from '../access/action-letter.js';
import type { Caller } from '../access/caller.js';
import type { Handler } from '../crud/controller-set.js';
import type { Call } from '../crud/core/call.js';
import { metaKey } from '../crud/core/row-meta.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { memberOf } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import { CrudAction } from './crud-action.js';
import type { HttpDeps } from './http-deps.js';
import { BodyChecker } from './input/body-checker.js';
import { mediaTypeOf, parseBody, streamBody } from './input/body.js';
import { ParameterReader } from './input/parameters.js';
import type { Validator } from './input/validator.js';
import { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, requirePreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { Input, RequestContext } from './request-context.js';

/** One operation, compiled: how to read its input, whom to call, and how to write the reply. */
export class Endpoint {
  /** Built-in replies are derived from the document, so by default only those of a custom method are validated. */
  readonly checksReplies: boolean;

  /** The method that a controller's author wrote for it. */
  private readonly ownMethod?: Handler;
  private readonly parameters: ParameterReader;
  private readonly bodies: BodyChecker;
  private readonly writer: SuccessWriter;
  private readonly crud?: CrudAction;

  constructor(
    private readonly operation: Operation,
    private readonly deps: HttpDeps,
    validator: Validator,
  ) {
    const { settings, controllers, config } = deps;
    const { action, builtin, resource } = operation;
    this.ownMethod = controllers.ownMethod(operation);
    this.checksReplies = !builtin && (settings.validate_replies ?? (!config.production && !!this.ownMethod));
    const hasOwnCode = this.ownMethod !== undefined || action === 'custom';
    this.parameters = new ParameterReader(operation, { settings, validator, hasOwnCode });
    this.bodies = new BodyChecker(operation, validator);
    this.writer = new SuccessWriter(operation);
    if (resource && action !== 'custom')
      this.crud = new CrudAction(operation, deps, this.bodies, this.writer);
  }

  async read(request: FastifyRequest): Promise<Input> {
    const { body: declared, action, streamsBody } = this.operation;
    const { params, query, all } = this.parameters.read(request);
    const body: unknown =
      declared && (await (streamsBody ? streamBody : parseBody)(request, declared, this.deps.settings));
    // The key is taken first, since the schema may call it read-only.
    const key = this.keyOf(params, body);
    const isMergePatch = action === 'update' && mediaTypeOf(request) === 'application/merge-patch+json';
    if (declared && !isMergePatch && !streamsBody) this.bodies.check(body);
    return { params, query, all, body, key, isMergePatch };
  }

  contextOf(request: FastifyRequest, input: Input, caller: Caller, db: UnitOfWork): RequestContext {
    const { operation } = this;
    const { params, query, body } = input;
    const { headers, ip: address } = request;
    const log = request.log as Call['log'];
    const call = { caller, operation, params, query, body, record: undefined, headers, address, db, log };
    return { request, call, input };
  }

  run(context: RequestContext): Promise<HttpResponse> {
    const { operation, crud } = this;
    if (!crud || operation.action === 'custom') return this.custom(context);
    return context.input.isMergePatch ? crud.mergePatch(context) : crud[operation.action](context);
  }

  private keyOf(params: Input['params'], body: unknown): unknown {
    const { keyFrom, resource } = this.operation;
    if (!keyFrom || !resource) return undefined;
    if (keyFrom.in === 'path') return memberOf(params, keyFrom.parameter);
    const key = memberOf(this.bodies.recordIn(body) ?? {}, resource.key.name) ?? undefined;
    if (key === undefined)
      throw Problem.field(resource.key.name, 'is required, to say which record is meant');
    return key;
  }

  private async custom({ request, call, input }: RequestContext): Promise<HttpResponse> {
    const { key } = input;
    const { operation, ownMethod: handle, writer } = this;
    if (!handle) {
      const { handler, controller } = operation;
      const detail = `This operation needs the method ${handler}(call) in the controller "${controller}".`;
      throw new Problem('not-implemented', detail, { members: { controller, handler } });
    }
    if (!operation.resource || key === undefined) return writer.custom(await handle(call));

    const isConditional = operation.method !== 'GET' && hasPreconditions(request.headers);
    const lock = isConditional || operation.locksRecord ? 'change' : undefined;
    const controller = this.deps.controllers.ofResource(operation.resource.name);
    const { item } = await controller.$load(call, key, { needs: [actionLetter(operation)], lock });
    if (isConditional) requirePreconditions(request.headers, item[metaKey]);
    return writer.custom(await handle({ ...call, record: item }));
  }
}
