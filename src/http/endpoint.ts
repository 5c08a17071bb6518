import { Readable } from 'node:stream';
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
import { ParameterReader, type Arguments } from './input/parameters.js';
import type { Validator } from './input/validator.js';
import type { Projection } from './output/projection.js';
import { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, requirePreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { RequestContext } from './request-context.js';

export interface EndpointParts extends Pick<HttpDeps, 'settings' | 'url' | 'operations' | 'controllers'> {
  validator: Validator;
  projection: Projection;
}

/** The validated input of a request. */
export interface Input extends Arguments {
  body: unknown;
  key: unknown;
  isMergePatch: boolean;
}

/** One operation, compiled: how to read its input, whom to call, and how to write the reply. */
export class Endpoint {
  /** The method that a controller's author wrote for it. */
  readonly ownMethod?: Handler;

  private readonly parameters: ParameterReader;
  private readonly bodies: BodyChecker;
  private readonly writer: SuccessWriter;
  private readonly crud?: CrudAction;

  constructor(
    private readonly operation: Operation,
    private readonly parts: EndpointParts,
  ) {
    const { settings, controllers, validator, projection } = parts;
    this.ownMethod = controllers.ownMethod(operation);
    const hasOwnCode = this.ownMethod !== undefined || operation.action === 'custom';
    this.parameters = new ParameterReader(operation, { settings, validator, hasOwnCode });
    this.bodies = new BodyChecker(operation, validator);
    this.writer = new SuccessWriter(operation, projection);
    if (operation.resource && operation.action !== 'custom') {
      const controller = controllers.ofResource(operation.resource.name);
      this.crud = new CrudAction(operation, {
        ...parts,
        controller,
        bodies: this.bodies,
        writer: this.writer,
      });
    }
  }

  async read(request: FastifyRequest): Promise<Input> {
    const { body: declared, action, streamsBody } = this.operation;
    const { json_depth_max, stream_bytes_max } = this.parts.settings;
    const { params, query, all } = this.parameters.read(request);
    const body: unknown =
      declared &&
      (streamsBody
        ? streamBody(request, declared, stream_bytes_max)
        : await parseBody(request, declared, json_depth_max));
    // The key is taken first, since the schema may call it read-only.
    const key = this.keyOf(params, body);
    const isMergePatch = action === 'update' && mediaTypeOf(request) === 'application/merge-patch+json';
    if (declared && !isMergePatch && !streamsBody) this.bodies.check(body);
    return { params, query, all, body, key, isMergePatch };
  }

  run(request: FastifyRequest, input: Input, caller: Caller, db: UnitOfWork): Promise<HttpResponse> {
    const { operation, crud } = this;
    const call: Call = {
      caller,
      operation,
      params: input.params,
      query: input.query,
      body: input.body,
      record: undefined,
      headers: request.headers,
      address: request.ip,
      db,
      log: request.log as Call['log'],
    };
    const context: RequestContext = { request, call, arguments: input.all, key: input.key };
    if (!crud || operation.action === 'custom') return this.custom(context);
    return input.isMergePatch ? crud.mergePatch(context) : crud[operation.action](context);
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

  private async custom({ request, call, key }: RequestContext): Promise<HttpResponse> {
    const { operation, ownMethod: handle } = this;
    if (!handle) {
      const { handler, controller } = operation;
      throw new Problem(
        'not-implemented',
        `This operation needs the method ${handler}(call) in the controller "${controller}".`,
        {
          members: { controller, handler },
        },
      );
    }
    if (!operation.resource || key === undefined) return this.handle(handle, call);

    const isConditional = operation.method !== 'GET' && hasPreconditions(request.headers);
    const lock = isConditional || operation.locksRecord ? 'change' : undefined;
    const { item } = await this.parts.controllers
      .ofResource(operation.resource.name)
      .$load(call, key, { needs: [actionLetter(operation)], lock });
    if (isConditional) requirePreconditions(request.headers, item[metaKey]);
    return this.handle(handle, { ...call, record: item });
  }

  private async handle(handler: Handler, call: Call): Promise<HttpResponse> {
    const { body, db } = call;
    // A body that breaks off fails the request, even if the handler catches that or never hears of it.
    const result = new Promise((resolve, reject) => {
      if (body instanceof Readable) body.on('error', (error) => error instanceof Problem && reject(error));
      (async () => handler(call))().then(resolve, reject);
    });
    const response = this.writer.custom(await result);
    const { body: stream } = response;
    if (stream instanceof Readable) db.afterRollback(() => stream.destroy());
    return response;
  }
}
