import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { scopesAllow } from '../access/api-key.js';
import type { Caller } from '../access/caller.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { Endpoint, type EndpointParts } from './endpoint.js';
import { notPermitted, type Gate } from './gate.js';
import type { HttpDeps } from './http-deps.js';
import { runOnce, usesIdempotencyKey } from './idempotency.js';
import type { ReplyChecker } from './output/reply-checker.js';
import { startStream } from './output/stream-body.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { Outcome, Responder } from './responder.js';

export interface PipelineParts
  extends
    EndpointParts,
    Pick<HttpDeps, 'name' | 'config' | 'log' | 'cipher' | 'access' | 'release' | 'database'> {
  gate: Gate;
  responder: Responder;
  replyChecker: ReplyChecker;
}

/** The way that every call of an operation takes. */
export class Pipeline {
  private readonly endpoints = new Map<Operation, Endpoint>();
  private inFlight = 0;

  constructor(private readonly parts: PipelineParts) {}

  async serve(operation: Operation, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { settings, release, responder } = this.parts;
    const outcome: Outcome = { operation, caller: undefined, headers: undefined, started: performance.now() };
    try {
      if (++this.inFlight + responder.pendingReplies.large > settings.requests_in_flight_max)
        throw overloaded();
      responder.send(reply, await this.respond(operation, request, outcome), outcome);
    } catch (error) {
      responder.refuse(reply, await release.explain(error), outcome);
    } finally {
      this.inFlight--;
    }
  }

  /** Authenticate and limit, authorise, read the input, run the controller in its transaction. */
  private async respond(
    operation: Operation,
    request: FastifyRequest,
    outcome: Outcome,
  ): Promise<HttpResponse> {
    const { gate, access, release, database, replyChecker, log } = this.parts;
    const entry = await gate.enter(request, operation);
    outcome.caller = entry.caller;
    outcome.headers = entry.headers;
    if (entry.refusal) throw entry.refusal;
    const caller = access.actingAs(operation, entry.caller);
    this.authorise(operation, caller);

    release.requireCurrent(operation.resource);
    const endpoint = this.endpointOf(operation);
    const input = await endpoint.read(request);
    const work = (db: UnitOfWork): Promise<HttpResponse> => {
      const run = (): Promise<HttpResponse> => endpoint.run(request, input, caller, db);
      return usesIdempotencyKey(operation, request)
        ? runOnce(this.parts, { operation, request, caller, db }, run)
        : run();
    };
    const { socket } = request.raw;
    const response = await (operation.method === 'GET' || operation.method === 'HEAD'
      ? database.workWith({ isAbandoned: () => !socket.writable }, work)
      : database.work(work));
    if (response.body instanceof Readable)
      return { ...response, body: await startStream(response.body, request) };
    if (this.checksReplies(operation, endpoint)) await replyChecker.check(operation, response, log);
    return response;
  }

  private authorise(operation: Operation, caller: Caller): void {
    if (caller.apikey && !scopesAllow(caller.apikey.scopes, operation)) {
      throw new Problem('forbidden', 'The scopes of this API key do not allow this operation.');
    }
    if (!this.parts.access.mayCall(operation, caller)) throw notPermitted(caller);
  }

  /** Compiled at its first call, so that a large document starts as quickly as a small one. */
  private endpointOf(operation: Operation): Endpoint {
    let endpoint = this.endpoints.get(operation);
    if (!endpoint) this.endpoints.set(operation, (endpoint = new Endpoint(operation, this.parts)));
    return endpoint;
  }

  /** The engine's own replies are made from the document, so by default only a controller's are checked. */
  private checksReplies(operation: Operation, endpoint: Endpoint): boolean {
    const { settings, config } = this.parts;
    return (
      !operation.builtin &&
      (settings.validate_replies ?? (!config.production && endpoint.ownMethod !== undefined))
    );
  }
}

function overloaded(): Problem {
  return new Problem(
    'overloaded',
    'Too many requests are under way (requests_in_flight_max). Try again shortly.',
    {
      headers: { 'retry-after': '1' },
    },
  );
}
