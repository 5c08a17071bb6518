import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { scopesAllow } from '../access/api-key.js';
import { insufficientScope, tokenAllows } from '../access/token-scopes.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { memoize } from '../support/memoize.js';
import { Problem } from '../support/problem.js';
import { overloaded } from './buffer-budget.js';
import { Endpoint } from './endpoint.js';
import { notPermitted, type Authenticator } from './authenticator.js';
import type { HttpDeps } from './http-deps.js';
import { runOnce, usesIdempotencyKey } from './idempotency.js';
import { Validator } from './input/validator.js';
import { ReplyChecker } from './output/reply-checker.js';
import { discardStream, failWithBody, startStream } from './output/stream-body.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { ReplyContext, Responder } from './responder.js';

/** The steps that every request for an operation goes through. */
export class Pipeline {
  /** Each is compiled at its first call, so that a large document starts as quickly as a small one. */
  private readonly endpointOf: (operation: Operation) => Endpoint;
  private readonly replyChecker: ReplyChecker;
  private inFlight = 0;

  constructor(
    private readonly deps: HttpDeps,
    private readonly authenticator: Authenticator,
    private readonly responder: Responder,
  ) {
    const validator = new Validator(deps.settings);
    this.endpointOf = memoize((operation: Operation) => new Endpoint(operation, deps, validator));
    this.replyChecker = new ReplyChecker(deps.own);
  }

  async serve(operation: Operation, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { responder } = this;
    const { settings, release } = this.deps;
    const started = performance.now();
    const replyContext: ReplyContext = { operation, caller: undefined, headers: undefined, started };
    try {
      if (++this.inFlight + responder.pendingReplies.large > settings.requests_in_flight_max)
        throw overloaded('Too many requests are in progress (requests_in_flight_max).');
      responder.send(reply, await this.respond(operation, request, replyContext), replyContext);
    } catch (error) {
      responder.refuse(reply, await release.explain(error), replyContext);
    } finally {
      this.inFlight--;
    }
  }

  /** Authenticate and limit, check the signature, authorise, read the input, run the controller in its transaction. */
  private async respond(
    operation: Operation,
    request: FastifyRequest,
    replyContext: ReplyContext,
  ): Promise<HttpResponse> {
    const { access, release, database, log, signatures } = this.deps;
    const authentication = await this.authenticator.authenticate(request, operation);
    replyContext.caller = authentication.caller;
    replyContext.headers = authentication.headers;
    if (authentication.refusal) throw authentication.refusal;
    if (operation.signature) signatures.verify(operation.signature, request);
    const caller = access.actingAs(operation, authentication.caller);
    if (caller.apikey && !scopesAllow(caller, operation))
      throw new Problem('forbidden', 'The scopes of this API key do not allow this operation.');
    if (caller.token && !tokenAllows(caller.token.scopes, operation)) throw insufficientScope(operation);
    if (!access.mayCall(operation, caller)) throw notPermitted(caller);

    release.requireCurrent(operation.resource);
    const endpoint = this.endpointOf(operation);
    const input = await endpoint.read(request, caller);
    let result: Promise<HttpResponse> | undefined;
    const work = (db: UnitOfWork): Promise<HttpResponse> => {
      const context = endpoint.contextOf(request, input, caller, db);
      const run = (): Promise<HttpResponse> => failWithBody(input.body, (result = endpoint.run(context)));
      return usesIdempotencyKey(operation, request) ? runOnce(this.deps, operation, context, run) : run();
    };
    try {
      const isRead = operation.method === 'GET' || operation.method === 'HEAD';
      const isAbandoned = (): boolean => !request.raw.socket.writable;
      const response = await (isRead ? database.workWith({ isAbandoned }, work) : database.work(work));
      if (response.body instanceof Readable)
        return { ...response, body: await startStream(response.body, request) };
      if (endpoint.checksReplies && !response.departs)
        await this.replyChecker.check(operation, response, log);
      return response;
    } catch (error) {
      discardStream(result);
      throw error;
    }
  }
}
