import type { OutgoingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Caller } from '../access/caller.js';
import { translateDatabaseError } from '../crud/database-errors.js';
import { ruleBehind } from '../crud/own-constraints.js';
import type { Operation } from '../document/model/model.js';
import { addressKey } from '../limiter/core/address-key.js';
import { Problem } from '../support/problem.js';
import { BodyCollector } from './body-collector.js';
import { BufferBudget, smallBytes } from './buffer-budget.js';
import type { HttpDeps } from './http-deps.js';
import { errorResponse } from './output/error-writer.js';
import { PendingReplies } from './pending-replies.js';
import type { HttpResponse } from './protocol/http-response.js';
import { requestUrl } from './request-context.js';

/** What is known about a request when its response is sent. */
export interface ReplyContext {
  operation?: Operation;
  caller?: Caller;
  headers?: Readonly<Record<string, string>>;
  /** From `performance.now()`. */
  started?: number;
  /** The request's body was not buffered, and so may be partly unread. */
  streamsBody?: boolean;
  /** An error is a plain problem document, whatever the operation declares. */
  hasOwnErrors?: boolean;
}

const lingerMs = 2000;

/** Sends every reply, and so is the one place that logs and counts them. */
export class Responder {
  readonly bodies: BodyCollector;
  readonly pendingReplies: PendingReplies;
  private readonly buffers: BufferBudget;

  /** @internal */
  constructor(
    private readonly deps: Pick<HttpDeps, 'settings' | 'config' | 'url' | 'resources' | 'metrics'>,
  ) {
    const { buffered_bytes_max, body_bytes_max, request_timeout } = deps.settings;
    this.buffers = new BufferBudget(buffered_bytes_max);
    this.bodies = new BodyCollector(this.buffers, body_bytes_max);
    this.pendingReplies = new PendingReplies(this.buffers, request_timeout * 1000);
  }

  send(reply: FastifyReply, response: HttpResponse, context: ReplyContext): void {
    const { request } = reply;
    const { caller, headers } = context;
    const { status, body = '' } = response;
    const isLarge = !(body instanceof Readable) && body.length > smallBytes;
    this.bodies.release(request);
    // The reply to a write always goes out, since the write has been made.
    const refusal = isLarge && request.method === 'GET' && this.buffers.refusal(clientOf(request, caller));
    if (refusal) return this.refuse(reply, refusal, context);

    if (context.streamsBody && !request.raw.complete) closeAfter(reply);
    void reply
      .code(status)
      .header('x-request-id', request.id)
      .header('x-content-type-options', 'nosniff')
      .header('cache-control', 'private, no-cache')
      .headers(headers ?? {})
      .headers(response.headers);
    if (response.takeOver) {
      response.takeOver(reply.hijack().raw.writeHead(status, reply.getHeaders() as OutgoingHttpHeaders));
    } else {
      // A string would be held twice until it is sent: in the heap, and encoded.
      void reply.send(isLarge && typeof body === 'string' ? Buffer.from(body) : response.body);
      if (!reply.raw.writableFinished) this.pendingReplies.track(reply.raw, clientOf(request, caller), body);
    }
    this.observe(request, status, context);
  }

  /** Counts and logs a request that has been answered. */
  observe(request: FastifyRequest, status: number, { operation, caller, started }: ReplyContext): void {
    const milliseconds = started === undefined ? 0 : performance.now() - started;
    const resource = operation && (operation.resource?.name ?? operation.controller);
    this.deps.metrics.observeRequest({ resource, status, seconds: milliseconds / 1000, caller });
    // In production the metrics count successes, at a fraction of the cost of a line each.
    const level = status < 400 && this.deps.config.production ? 'debug' : 'info';
    // The route and not the URL, since a path or query may hold a token.
    const line = { method: request.method, route: operation?.route, status, uid: caller?.uid };
    request.log[level]({ ...line, ms: Math.round(milliseconds * 10) / 10 }, 'request completed');
  }

  refuse(reply: FastifyReply, error: unknown, context: ReplyContext = {}): void {
    const { request } = reply;
    const url = (): URL => Object.assign(requestUrl(request, this.deps), { search: '' });
    const operation = context.hasOwnErrors ? undefined : context.operation;
    const errorContext = { operation, requestId: request.id, url };
    let response: HttpResponse;
    try {
      response = errorResponse(this.problemOf(error, request), errorContext);
    } catch (failure) {
      // A controller's problem may have headers or members that cannot be sent.
      response = errorResponse(this.problemOf(failure, request), errorContext);
    }
    this.send(reply, response, context);
  }

  /** What the client is told of an error. The cause of an unexpected one goes to the log. */
  problemOf(thrown: unknown, request: FastifyRequest): Problem {
    const error = translateDatabaseError(thrown, this.deps.resources);
    if (error instanceof Problem) {
      if (error.status >= 500 && error.cause instanceof Error)
        request.log.warn({ cause: error.cause.message }, error.message);
      const rule = ruleBehind(error);
      if (rule) request.log.info({ rule }, 'the database refused the request');
      return error;
    }
    // Only these parts, because a driver's error also carries the values of its statement.
    const { name, message, stack } = error instanceof Error ? error : new Error(String(error));
    request.log.error({ error: { name, message, stack } }, 'the request failed');
    const detail = `The service failed. Its log has the cause under the request id ${request.id}.`;
    return new Problem('internal', detail);
  }
}

/**
 * Node would otherwise read and discard all the rest of the upload. But closing a socket with unread input resets it, and
 * a client that is still sending then loses the reply. So the input is discarded for a short while.
 */
function closeAfter(reply: FastifyReply): void {
  const { raw } = reply.header('connection', 'close').request;
  const { socket } = raw;
  socket.destroySoon = () => {
    const timer = setTimeout(() => socket.destroy(), lingerMs).unref();
    socket.once('close', () => clearTimeout(timer)).end();
    raw.resume();
  };
}

/** Whom a request's share of a cap is counted for. */
export function clientOf(request: FastifyRequest, caller: Caller | undefined): string {
  // A socket that has closed has no address.
  return caller?.uid ?? addressKey(request.ip ?? '');
}
