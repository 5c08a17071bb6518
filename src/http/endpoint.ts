import type { FastifyRequest } from 'fastify';
import { actionLetter } from '../access/action-letter.js';
import type { Caller } from '../access/caller.js';
import type { Call } from '../crud/call.js';
import { stampKey } from '../crud/stamp.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { memberOf } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { Answer } from './answer.js';
import type { ControllerSet, Handler } from './controller-set.js';
import { CrudAction } from './crud-action.js';
import type { Exchange } from './exchange.js';
import { BodyChecker } from './input/body-checker.js';
import { mediaTypeOf, parseBody } from './input/body.js';
import { ParameterReader, type Arguments } from './input/parameters.js';
import type { Validator } from './input/validator.js';
import type { Projection } from './output/projection.js';
import { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions, requirePreconditions } from './preconditions.js';

export interface EndpointParts {
  service: Toolkit;
  operations: readonly Operation[];
  controllers: ControllerSet;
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
  private readonly service: Toolkit;
  private readonly parameters: ParameterReader;
  private readonly bodies: BodyChecker;
  private readonly writer: SuccessWriter;
  private readonly crud?: CrudAction;

  constructor(
    private readonly operation: Operation,
    { service, operations, controllers, validator, projection }: EndpointParts,
  ) {
    this.service = service;
    this.ownMethod = controllers.ownMethod(operation);
    const hasOwnCode = this.ownMethod !== undefined || operation.action === 'custom';
    this.parameters = new ParameterReader(operation, { settings: service.settings, validator, hasOwnCode });
    this.bodies = new BodyChecker(operation, validator);
    this.writer = new SuccessWriter(operation, projection);
    if (operation.resource && operation.action !== 'custom') {
      const controller = service.controller(operation.resource.name);
      this.crud = new CrudAction(operation, {
        service,
        operations,
        controller,
        bodies: this.bodies,
        writer: this.writer,
      });
    }
  }

  async read(request: FastifyRequest): Promise<Input> {
    const { body: declared, action } = this.operation;
    const { params, query, all } = this.parameters.read(request);
    const body: unknown =
      declared && (await parseBody(request, declared, this.service.settings.json_depth_max));
    // The key is taken first, since the schema may call it read-only.
    const key = this.keyOf(params, body);
    const isMergePatch = action === 'update' && mediaTypeOf(request) === 'application/merge-patch+json';
    if (declared && !isMergePatch) this.bodies.check(body);
    return { params, query, all, body, key, isMergePatch };
  }

  run(request: FastifyRequest, input: Input, caller: Caller, db: UnitOfWork): Promise<Answer> {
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
      plain: !this.ownMethod && !operation.createdStatus,
    };
    const exchange: Exchange = { request, call, arguments: input.all, key: input.key };
    if (!crud || operation.action === 'custom') return this.custom(exchange);
    return input.isMergePatch ? crud.mergePatch(exchange) : crud[operation.action](exchange);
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

  private async custom({ request, call, key }: Exchange): Promise<Answer> {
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
    if (!operation.resource || key === undefined) return this.writer.custom(await handle(call));

    const isConditional = operation.method !== 'GET' && hasPreconditions(request.headers);
    const lock = isConditional || operation.locksRecord ? 'change' : undefined;
    const { item } = await this.service
      .controller(operation.resource.name)
      .$load(call, key, { needs: [actionLetter(operation)], lock });
    if (isConditional) requirePreconditions(request.headers, item[stampKey]);
    return this.writer.custom(await handle({ ...call, record: item }));
  }
}
