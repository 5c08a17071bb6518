import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { scopesAllow } from '../access/api-key.js';
import type { Caller } from '../access/caller.js';
import { insufficientScope, tokenAllows } from '../access/token-scopes.js';
import type { Call } from '../crud/core/call.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { memoize } from '../support/memoize.js';
import { Problem } from '../support/problem.js';
import { overloaded } from './buffer-budget.js';
import { Endpoint } from './endpoint.js';
import { notPermitted, type Authentication, type Authenticator } from './authenticator.js';
import type { HttpDeps } from './http-deps.js';
import { runOnce, usesIdempotencyKey } from './idempotency.js';
import { Validator } from './input/validator.js';
import { ReplyChecker } from './output/reply-checker.js';
import { discardStream, failWithBody, startStream } from './output/stream-body.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { Input, RequestContext } from './request-context.js';
import type { ReplyContext, Responder } from './responder.js';

/** A request that may go ahead, and whose input has not been read. */
export interface Admitted {
  endpoint: Endpoint;
  request: FastifyRequest;
  caller: Caller;
  replyContext: ReplyContext;
}

/** A feature's own way to serve some requests, once they are authorised. */
export interface Interceptor {
  takes(operation: Operation, request: FastifyRequest): boolean;
  /** It reads the body as a stream. */
  streamsBody?: boolean;
  /** Its errors have members that the operation's own error schemas have no place for. */
  hasOwnErrors?: boolean;
  serve(admitted: Admitted): Promise<HttpResponse>;
}

type Run = (context: RequestContext) => Promise<HttpResponse>;

/** The steps that every request for an operation goes through. */
export class Pipeline {
  /** Each is compiled at its first call, so that a large document starts as quickly as a small one. */
  private readonly endpointOf: (operation: Operation) => Endpoint;
  private readonly replyChecker: ReplyChecker;
  private readonly interceptors: Interceptor[] = [];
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

  intercept(interceptor: Interceptor): void {
    this.interceptors.push(interceptor);
  }

  streamsBody(operation: Operation, request: FastifyRequest): boolean {
    return operation.streamsBody || this.interceptorOf(operation, request)?.streamsBody === true;
  }

  async serve(operation: Operation, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { responder } = this;
    const { settings, release } = this.deps;
    const interceptor = this.interceptorOf(operation, request);
    const replyContext: ReplyContext = {
      operation,
      caller: undefined,
      headers: undefined,
      started: performance.now(),
      streamsBody: operation.streamsBody || interceptor?.streamsBody,
      hasOwnErrors: interceptor?.hasOwnErrors,
    };
    try {
      if (++this.inFlight + responder.pendingReplies.large > settings.requests_in_flight_max)
        throw overloaded('Too many requests are in progress (requests_in_flight_max).');
      const authentication = await this.authenticator.authenticate(request, operation);
      const admitted = this.admit(operation, request, authentication, replyContext);
      const response = await (interceptor ? interceptor.serve(admitted) : this.respond(admitted));
      if (response.body instanceof Readable) response.body = await startStream(response.body, request);
      responder.send(reply, response, replyContext);
    } catch (error) {
      responder.refuse(reply, await release.explain(error), replyContext);
    } finally {
      this.inFlight--;
    }
  }

  /** Serves a request that is part of another, with that one's caller and in its transaction. */
  async serveWithin(
    { caller, db }: Call,
    operation: Operation,
    request: FastifyRequest,
    replyContext: ReplyContext,
  ): Promise<HttpResponse> {
    const authentication = await this.authenticator.admit(request, caller);
    const { endpoint, caller: acting } = this.admit(operation, request, authentication, replyContext);
    const input = await endpoint.read(request, acting);
    return this.checked(endpoint, await endpoint.run(endpoint.contextOf(request, input, acting, db)));
  }

  /** Serves a request in place of the admitted one, with that one's caller. */
  async forward(
    { caller, replyContext }: Admitted,
    operation: Operation,
    request: FastifyRequest,
  ): Promise<HttpResponse> {
    const admitted = this.admit(
      operation,
      request,
      await this.authenticator.admit(request, caller),
      replyContext,
    );
    return this.interceptorOf(operation, request)?.serve(admitted) ?? this.respond(admitted);
  }

  /** Refuses a caller whom no rule or scope could allow, and gives the one that they act as. */
  authorise(operation: Operation, sender: Caller): Caller {
    const { access, release } = this.deps;
    const caller = access.actingAs(operation, sender);
    if (caller.apikey && !scopesAllow(caller, operation))
      throw new Problem('forbidden', 'The scopes of this API key do not allow this operation.');
    if (caller.token && !tokenAllows(caller.token.scopes, operation)) throw insufficientScope(operation);
    if (!access.mayCall(operation, caller)) throw notPermitted(caller);
    release.requireCurrent(operation.resource);
    return caller;
  }

  /** Runs the request's work in its transaction, and once for each `Idempotency-Key`. */
  async transact({ endpoint, request, caller }: Admitted, input: Input, run: Run): Promise<HttpResponse> {
    const { database, settings } = this.deps;
    const { inferred: operation } = endpoint;
    let result: Promise<HttpResponse> | undefined;
    const work = (db: UnitOfWork): Promise<HttpResponse> => {
      const context = endpoint.contextOf(request, input, caller, db);
      const once = (): Promise<HttpResponse> => failWithBody(input.body, (result = run(context)));
      return usesIdempotencyKey(operation, request) ? runOnce(this.deps, operation, context, once) : once();
    };
    const isRead = operation.method === 'GET' || operation.method === 'HEAD';
    const isAbandoned = (): boolean => !request.raw.socket.writable;
    const actor = settings.track_changes ? caller.uid : undefined;
    try {
      return await database.workWith({ isAbandoned: isRead ? isAbandoned : undefined, actor }, work);
    } catch (error) {
      discardStream(result);
      throw error;
    }
  }

  private interceptorOf(operation: Operation, request: FastifyRequest): Interceptor | undefined {
    for (const interceptor of this.interceptors)
      if (interceptor.takes(operation, request)) return interceptor;
    return undefined;
  }

  /** Applies the rate limit's verdict, checks the signature, and authorises. */
  private admit(
    operation: Operation,
    request: FastifyRequest,
    authentication: Authentication,
    replyContext: ReplyContext,
  ): Admitted {
    replyContext.caller = authentication.caller;
    replyContext.headers = authentication.headers;
    if (authentication.refusal) throw authentication.refusal;
    if (operation.signature) this.deps.signatures.verify(operation.signature, request);
    const caller = this.authorise(operation, authentication.caller);
    return { endpoint: this.endpointOf(operation), request, caller, replyContext };
  }

  /** Reads the input, and runs the controller in its transaction. */
  private async respond(admitted: Admitted): Promise<HttpResponse> {
    const { endpoint, request, caller } = admitted;
    const input = await endpoint.read(request, caller);
    const response = await this.transact(admitted, input, (context) => endpoint.run(context));
    return endpoint.checksReplies ? this.checked(endpoint, response) : response;
  }

  private async checked(endpoint: Endpoint, response: HttpResponse): Promise<HttpResponse> {
    if (endpoint.checksReplies && !response.departs && !(response.body instanceof Readable))
      await this.replyChecker.check(endpoint.inferred, response, this.deps.log);
    return response;
  }
}
