import Fastify, {
  LogController,
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify';
import { randomBytes } from 'node:crypto';
import type { Settings } from '../config/settings.js';
import type { HttpMethod, Operation, ServiceModel } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { ControllerSet } from './controller-set.js';
import { Gate } from './gate.js';
import { Validator } from './input/validator.js';
import { Projection } from './output/projection.js';
import { ReplyChecker } from './output/reply-checker.js';
import { Pipeline } from './pipeline.js';
import { Responder } from './responder.js';
import { routerPath, tellsSlashesApart } from './routes.js';
import { registerSystemRoutes } from '../features/system/system-routes.js';
import { fromFastify, headerBytesMax, refuseOnSocket } from './transport-errors.js';
import type { Deliveries } from './deliveries.js';

export interface AppParts {
  service: Toolkit;
  /** The model of the service's own document. */
  own: ServiceModel;
  /** Its operations and the built-in ones. */
  operations: readonly Operation[];
  controllers: ControllerSet;
}

const methods: readonly HttpMethod[] = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

const exposedHeaders = [
  'ETag',
  'Link',
  'Location',
  'Retry-After',
  'Idempotent-Replayed',
  'X-RateLimit-Limit',
  'X-RateLimit-Remaining',
  'X-RateLimit-Reset',
  'X-Request-Id',
];

export async function createApp({
  service,
  own,
  operations,
  controllers,
}: AppParts): Promise<FastifyInstance> {
  const { settings } = service;
  const responder = new Responder(service);
  const gate = new Gate(service, own.apiKeyHeaders);
  const pipeline = new Pipeline({
    service,
    operations,
    controllers,
    gate,
    responder,
    validator: new Validator(settings),
    projection: new Projection(),
    replyChecker: new ReplyChecker(own),
  });

  const app = createServer(service, operations, (error, request, reply) => {
    const { operation } = (request.routeOptions.config ?? {}) as { operation?: Operation };
    responder.refuse(reply, fromFastify(error), { operation });
  });
  // Bodies stay bytes until the caller is known, so a stranger cannot make the service parse anything.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (request, payload, done) =>
    responder.arrivals.collect(request, payload, done),
  );
  followDeliveries(app, responder.deliveries);
  app.setNotFoundHandler((request, reply) => responder.refuse(reply, unknownRoute(app, request)));
  await allowOrigins(app, settings, operations);

  const declaresHead = new Set(
    operations.filter(({ method }) => method === 'HEAD').map(({ route }) => routerPath(route)),
  );
  for (const operation of operations) {
    const { method, route } = operation;
    // Probes expect an answer from /health, so the built-in one stands in until the document's own is written.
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
  registerSystemRoutes(app, { service, version: own.version, gate, responder });
  return app;
}

function createServer(
  { settings, log }: Toolkit,
  operations: readonly Operation[],
  refuse: (error: unknown, request: FastifyRequest, reply: FastifyReply) => void,
): FastifyInstance {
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
    routerOptions: {
      maxParamLength: headerBytesMax(settings),
      ignoreTrailingSlash: !tellsSlashesApart(operations),
    },
    frameworkErrors: refuse,
    clientErrorHandler: (error, socket) => refuseOnSocket(error, socket, settings),
  });
  app.setErrorHandler(refuse);
  return app;
}

/** The responder follows the replies of operations. This adds those of the other routes, such as /docs and /metrics. */
function followDeliveries(app: FastifyInstance, deliveries: Deliveries): void {
  deliveries.protect(app.server);
  app.addHook('onRoute', (route) => {
    if (route.config && 'operation' in route.config) return;
    route.onSend = (_request, reply, _payload, done) => {
      done();
      deliveries.follow(reply.raw, '', 0);
    };
  });
}

function noCompiler(): never {
  throw new Error('Routes are checked by the pipeline, and take no Fastify schema.');
}

async function allowOrigins(
  app: FastifyInstance,
  { cors_origins: origins }: Settings,
  operations: readonly Operation[],
): Promise<void> {
  if (origins.length === 0) return;
  const declared = operations.flatMap(({ reply }) => reply.headers.map(({ name }) => name));
  const isAnyOrigin = origins.includes('*');
  await app.register((await import('@fastify/cors')).default, {
    origin: isAnyOrigin ? '*' : [...origins],
    credentials: !isAnyOrigin,
    methods: [...methods],
    exposedHeaders: [...new Set([...exposedHeaders, ...declared])],
    maxAge: 600,
  });
}

function unknownRoute(app: FastifyInstance, { url, method }: FastifyRequest): Problem {
  const allowed = methods.filter((other) => other !== 'OPTIONS' && app.findRoute({ method: other, url }));
  if (allowed.length === 0) return new Problem('not-found', 'No route has this path. /docs lists them all.');
  return new Problem('method-not-allowed', `This path takes ${allowed.join(', ')}, and not ${method}.`, {
    headers: { allow: allowed.join(', ') },
  });
}
