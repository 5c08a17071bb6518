import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyRequest } from 'fastify';
import Router from 'find-my-way';
import { isAccountAction, needsHandler } from '../../document/model/action.js';
import type { HttpMethod, Operation } from '../../document/model/model.js';
import { routerOptionsOf } from '../../http/create-app.js';
import { innerRequest } from '../../http/inner-request.js';
import { routerPath } from '../../http/protocol/routes.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';

export interface InnerRequest {
  method: HttpMethod;
  path: string;
  headers?: Record<string, string>;
  /** As JSON. */
  body?: string;
}

/** Any other header may be one that a proxy vouches for, so it can only come with the batch itself. */
const ownHeaders = ['if-match', 'if-none-match', 'content-type'];
const aboutTheBatch = /^(content-|if-|transfer-encoding$|accept$|idempotency-key$)/;

/** Makes the requests that a batch lists, as if each had arrived on the batch's connection. */
export class InnerRequests {
  private readonly router: Router.Instance<Router.HTTPVersion.V1>;

  constructor(deps: Needs<'settings' | 'operations'>) {
    this.router = Router(routerOptionsOf(deps));
    for (const operation of deps.operations)
      this.router.on(operation.method, routerPath(operation.route), () => undefined, operation);
  }

  make(outer: FastifyRequest, inner: InnerRequest): { operation: Operation; request: FastifyRequest } {
    const { method, path: url, body } = inner;
    const route = this.router.find(method, url);
    const operation = route?.store as Operation | null | undefined;
    if (!route || !operation)
      throw Problem.field(
        'path',
        `leads to no operation: the service has no ${method} ${url.split('?', 1).join().slice(0, 200)}`,
        'not-found',
      );
    const refusal = whyRefused(operation);
    if (refusal) throw Problem.field('path', `leads to ${operation.id}, which ${refusal}`);
    const request = innerRequest(outer, operation, {
      url,
      params: route.params,
      query: route.searchParams,
      headers: headersOf(outer.headers, inner),
      body: body === undefined ? undefined : Buffer.from(body),
    });
    return { operation, request };
  }
}

function whyRefused(operation: Operation): string | undefined {
  const { action, builtin, batchable, signature, streamsBody, traits } = operation;
  if (signature) return 'needs a signature of its own request';
  if (operation.file) return 'is about files, and so cannot be part of a batch';
  if (streamsBody) return 'streams its body, and so cannot be part of a batch';
  const isOwnRoute = builtin && (action === 'custom' || traits?.batchable === false);
  if (isOwnRoute || isAccountAction(action) || batchable === false) return 'cannot be part of a batch';
  return needsHandler(operation) && !batchable
    ? 'is a custom operation without "x-crud-batch: true"'
    : undefined;
}

function headersOf(outer: IncomingHttpHeaders, { headers = {}, body }: InnerRequest): IncomingHttpHeaders {
  const own = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
  const [refused] = own.find(([name]) => !ownHeaders.includes(name)) ?? [];
  if (refused !== undefined)
    throw Problem.field(`headers.${refused}`, 'is not If-Match, If-None-Match or Content-Type');
  return {
    ...Object.fromEntries(Object.entries(outer).filter(([name]) => !aboutTheBatch.test(name))),
    ...(body !== undefined && { 'content-type': 'application/json' }),
    ...Object.fromEntries(own),
  };
}
