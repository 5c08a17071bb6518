import Fastify, {
  LogController,
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify';
import { randomBytes } from 'node:crypto';
import type { HttpMethod } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { Authenticator } from './authenticator.js';
import type { HttpDeps } from './http-deps.js';
import type { PendingReplies } from './pending-replies.js';
import { Pipeline } from './pipeline.js';
import { routerPath, distinguishesTrailingSlash } from './protocol/routes.js';
import { Responder } from './responder.js';
import { fromFastify, headerBytesMax, refuseOnSocket } from './transport-errors.js';
import { operationOf } from './request-context.js';

/** The server with the routes of all operations, and what a route of another kind needs in order to respond as they do. */
export interface HttpServer {
  app: FastifyInstance;
  authenticator: Authenticator;
  pipeline: Pipeline;
  responder: Responder;
  /** For routes that a setting has turned off: what a 404 says at this path and below it. */
  absentRoutes: Map<string, string>;
}

const methods: readonly HttpMethod[] = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

const exposedHeaders = [
  'Content-Disposition',
  'Content-Range',
  'ETag',
  'Link',
  'Location',
  'Retry-After',
  'Idempotent-Replayed',
  'X-Mock',
  'X-RateLimit-Limit',
  'X-RateLimit-Remaining',
  'X-RateLimit-Reset',
  'X-Request-Id',
  'X-Truncated',
];

export async function createApp(deps: HttpDeps): Promise<HttpServer> {
  const { settings, operations, controllers } = deps;
  const responder = new Responder(deps);
  const authenticator = new Authenticator(deps);
  const pipeline = new Pipeline(deps, authenticator, responder);

  const app = createServer(deps, responder);
  // Bodies are parsed only after authorisation, so that an unauthorised client cannot cause parsing work.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (request, payload, done) => {
    const operation = operationOf(request);
    if (operation && pipeline.streamsBody(operation, request)) done(null);
    else responder.bodies.collect(request, payload, done);
  });
  trackReplies(app, responder.pendingReplies);
  const absentRoutes = new Map<string, string>();
  app.setNotFoundHandler((request, reply) =>
    responder.refuse(reply, unknownRoute(app, request, absentRoutes)),
  );
  await allowOrigins(app, deps);

  const heads = operations.filter(({ method }) => method === 'HEAD');
  const declaresHead = new Set(heads.map(({ route }) => routerPath(route)));
  for (const operation of operations) {
    const { method, route } = operation;
    // Probes need /health, so the built-in one serves it until the document's own has a handler.
    const isHealth = method === 'GET' && [`${settings.base_url}/health`, '/health'].includes(route);
    if (isHealth && operation.action === 'custom' && !controllers.ownMethod(operation)) continue;
    const url = routerPath(route);
    app.route({
      method: method === 'GET' && !declaresHead.has(url) ? ['GET', 'HEAD'] : method,
      url,
      config: { operation },
      handler: (request, reply) => void pipeline.serve(operation, request, reply),
    });
  }
  return { app, authenticator, pipeline, responder, absentRoutes };
}

export function routerOptionsOf({ settings, operations }: Pick<HttpDeps, 'settings' | 'operations'>): {
  maxParamLength: number;
  ignoreTrailingSlash: boolean;
} {
  return {
    maxParamLength: headerBytesMax(settings),
    ignoreTrailingSlash: !distinguishesTrailingSlash(operations),
  };
}

function createServer({ settings, log, operations }: HttpDeps, responder: Responder): FastifyInstance {
  const refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    responder.refuse(reply, fromFastify(error), { operation: operationOf(request) });
  const instance = randomBytes(4).toString('hex');
  let requests = 0;
  const timeout = settings.request_timeout * 1000;
  const app = Fastify({
    loggerInstance: log as FastifyBaseLogger,
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: ({ headers: { 'x-request-id': given } }) =>
      typeof given === 'string' && /^[\w.:-]{1,64}$/.test(given)
        ? given
        : `${instance}-${(++requests).toString(36)}`,
    trustProxy: settings.trusted_proxies.length > 0 && [...settings.trusted_proxies],
    requestTimeout: timeout,
    http: {
      maxHeaderSize: headerBytesMax(settings),
      requestTimeout: timeout,
      connectionsCheckingInterval: Math.min(timeout, 5000),
    },
    // No route has a Fastify schema, and its compilers are slow to load.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    exposeHeadRoutes: false,
    return503OnClosing: false,
    routerOptions: routerOptionsOf({ settings, operations }),
    frameworkErrors: refuse,
    clientErrorHandler: (error, socket) => refuseOnSocket(error, socket, settings),
  });
  app.setErrorHandler(refuse);
  return app;
}

/** The responder tracks the replies of operations. This adds the other routes, such as /docs and /metrics. */
function trackReplies(app: FastifyInstance, pendingReplies: PendingReplies): void {
  pendingReplies.delayIdleClose(app.server);
  app.addHook('onRoute', (route) => {
    if (route.config && 'operation' in route.config) return;
    route.onSend = (_request, reply, _payload, done) => {
      done();
      pendingReplies.track(reply.raw, '', '');
    };
  });
}

function noCompiler(): never {
  throw new Error('Routes are checked by the pipeline, and take no Fastify schema.');
}

async function allowOrigins(app: FastifyInstance, { settings, operations }: HttpDeps): Promise<void> {
  const origins = settings.cors_origins;
  if (origins.length === 0) return;
  const declared = operations.flatMap(({ reply }) => reply.headers.map(({ name }) => name));
  if (settings.trusted_issuers.length > 0) declared.push('WWW-Authenticate');
  const isAnyOrigin = origins.includes('*');
  await app.register((await import('@fastify/cors')).default, {
    origin: isAnyOrigin ? '*' : [...origins],
    credentials: !isAnyOrigin,
    methods: [...methods],
    exposedHeaders: [...new Set([...exposedHeaders, ...declared])],
    maxAge: 600,
  });
}

export const noSuchRoute = 'No route has this path. /docs lists them all.';

function unknownRoute(
  app: FastifyInstance,
  { url, method }: FastifyRequest,
  absent: HttpServer['absentRoutes'],
): Problem {
  const allowed = methods.filter((other) => other !== 'OPTIONS' && app.findRoute({ method: other, url }));
  if (allowed.length === 0) {
    const [, reason] =
      [...absent].find(([path]) => `${url.split('?', 1).join()}/`.startsWith(`${path}/`)) ?? [];
    return new Problem('not-found', reason ?? noSuchRoute);
  }
  return new Problem('method-not-allowed', `This path takes ${allowed.join(', ')}, and not ${method}.`, {
    headers: { allow: allowed.join(', ') },
  });
}
