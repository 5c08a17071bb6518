import type { FastifyReply, FastifyRequest } from 'fastify';
import { scopesAllow } from '../access/api-key.js';
import type { Caller } from '../access/caller.js';
import type { Operation } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import type { Answer } from './answer.js';
import { Endpoint, type EndpointParts } from './endpoint.js';
import { notPermitted, type Gate } from './gate.js';
import { runOnce } from './idempotency.js';
import type { ReplyChecker } from './output/reply-checker.js';
import type { Outcome, Responder } from './responder.js';
import type { UnitOfWork } from '../database/sql.js';

export interface PipelineParts extends EndpointParts {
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
    const { service, responder } = this.parts;
    const outcome: Outcome = { operation, caller: undefined, headers: undefined, started: performance.now() };
    try {
      if (++this.inFlight + responder.deliveries.large > service.settings.requests_in_flight_max)
        throw overloaded();
      responder.send(reply, await this.answer(operation, request, outcome), outcome);
    } catch (error) {
      responder.refuse(reply, await service.release.explain(error), outcome);
    } finally {
      this.inFlight--;
    }
  }

  /** Authenticate and limit, authorise, read the input, run the controller in its transaction. */
  private async answer(operation: Operation, request: FastifyRequest, outcome: Outcome): Promise<Answer> {
    const { service, gate } = this.parts;
    const entry = await gate.enter(request, operation);
    outcome.caller = entry.caller;
    outcome.headers = entry.headers;
    if (entry.refusal) throw entry.refusal;
    const caller = service.access.actingAs(operation, entry.caller);
    this.authorise(operation, caller);

    service.release.requireCurrent(operation.resource);
    const endpoint = this.endpointOf(operation);
    const input = await endpoint.read(request);
    const work = (db: UnitOfWork): Promise<Answer> => {
      const run = (): Promise<Answer> => endpoint.run(request, input, caller, db);
      return isRepeatable(operation, request)
        ? runOnce({ service, operation, request, caller, db }, run)
        : run();
    };
    const { socket } = request.raw;
    const answer = await (operation.method === 'GET' || operation.method === 'HEAD'
      ? service.database.workUntil(() => !socket.writable, work)
      : service.database.work(work));
    if (this.checksReplies(operation, endpoint))
      await this.parts.replyChecker.check(operation, answer, service.log);
    return answer;
  }

  private authorise(operation: Operation, caller: Caller): void {
    if (caller.apikey && !scopesAllow(caller.apikey.scopes, operation)) {
      throw new Problem('forbidden', 'The scopes of this API key do not allow this operation.');
    }
    if (!this.parts.service.access.mayCall(operation, caller)) throw notPermitted(caller);
  }

  /** Compiled at its first call, so that a large document starts as quickly as a small one. */
  private endpointOf(operation: Operation): Endpoint {
    let endpoint = this.endpoints.get(operation);
    if (!endpoint) this.endpoints.set(operation, (endpoint = new Endpoint(operation, this.parts)));
    return endpoint;
  }

  /** The engine's own replies are made from the document, so by default only a controller's are checked. */
  private checksReplies(operation: Operation, endpoint: Endpoint): boolean {
    const { settings, config } = this.parts.service;
    return (
      !operation.builtin &&
      (settings.validate_replies ?? (!config.production && endpoint.ownMethod !== undefined))
    );
  }
}

/** A login is never replayed: a stored token would outlast a logout, and a one-time code would work twice. */
function isRepeatable(operation: Operation, request: FastifyRequest): boolean {
  const isLogin = operation.builtin && operation.ignoresBadCredentials && !operation.resource;
  return operation.method === 'POST' && request.headers['idempotency-key'] !== undefined && !isLogin;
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
