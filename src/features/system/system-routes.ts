import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../../support/problem.js';
import type { Toolkit } from '../../app/toolkit.js';
import { notPermitted, type Gate } from '../../http/gate.js';
import type { Responder } from '../../http/responder.js';
import { leftBehind } from '../../migrate/running-release.js';

export interface SystemParts {
  service: Toolkit;
  version: string;
  gate: Gate;
  responder: Responder;
}

const healthDeadlineMs = 1500;

/** The routes for operators. Probes and scrapes are neither limited, counted nor logged. */
export function registerSystemRoutes(app: FastifyInstance, parts: SystemParts): void {
  const { service } = parts;
  const get = (
    url: string,
    handler: (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>,
  ): void => {
    if (!app.hasRoute({ method: 'GET', url })) app.route({ method: ['GET', 'HEAD'], url, handler });
  };
  for (const base of new Set(['', service.settings.base_url])) {
    get(`${base}/health`, (_request, reply) => sendHealth(parts, reply));
    get(`${base}/metrics`, async (request, reply) => {
      requireToken(service.settings.metrics_token, request);
      return reply.type('text/plain; version=0.0.4; charset=utf-8').send(await service.metrics.collect());
    });
  }
  get('/config/v1/config', (request, reply) => sendConfig(parts, request, reply));
}

/** The format is that of draft-inadarei-api-health-check. */
async function sendHealth({ service, version }: SystemParts, reply: FastifyReply): Promise<FastifyReply> {
  const [database, store] = await Promise.all([
    probe(() => service.release.refresh()),
    probe(() => service.store.ping()),
  ]);
  const { outdated } = service.release;
  const isHealthy = database.status === 'pass' && store.status === 'pass' && outdated.length === 0;
  return reply
    .code(isHealthy ? 200 : 503)
    .type('application/health+json')
    .headers({ 'cache-control': 'no-store', ...(!isHealthy && { 'retry-after': '1' }) })
    .send({
      status: isHealthy ? 'pass' : 'fail',
      version,
      serviceId: service.name,
      checks: {
        'database:responseTime': [database],
        'redis:responseTime': [store],
        ...(outdated.length > 0 && {
          'database:tables': [
            {
              componentType: 'datastore',
              status: 'fail',
              observedValue: outdated,
              output: leftBehind(outdated),
            },
          ],
        }),
      },
    });
}

async function probe(ping: () => Promise<unknown>): Promise<{ status: string } & Record<string, unknown>> {
  const started = performance.now();
  let timer: NodeJS.Timeout | undefined;
  const status = await Promise.race([
    ping().then(
      () => 'pass',
      () => 'fail',
    ),
    new Promise<string>((resolve) => (timer = setTimeout(resolve, healthDeadlineMs, 'fail'))),
  ]);
  clearTimeout(timer);
  const observedValue = Math.round(performance.now() - started);
  return {
    componentType: 'datastore',
    status,
    observedValue,
    observedUnit: 'ms',
    time: new Date().toISOString(),
  };
}

function requireToken(token: string | null, { headers }: FastifyRequest): void {
  if (token === null) return;
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  const sent = /^Bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
  if (!timingSafeEqual(digest(sent), digest(token)))
    throw new Problem('unauthenticated', 'Send metrics_token as a bearer token.');
}

async function sendConfig(
  { service, gate, responder }: SystemParts,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { caller, headers, refusal } = await gate.enter(request);
  const isInScope = caller.apikey?.scopes.some((scope) => scope === 'full' || scope === 'readonly') ?? true;
  if (refusal ?? !(caller.roles.includes('admin') && isInScope)) {
    responder.refuse(reply, refusal ?? notPermitted(caller), { caller, headers });
  } else {
    const body = JSON.stringify(service.config.redacted());
    responder.send(
      reply,
      { status: 200, headers: { 'content-type': 'application/json; charset=utf-8' }, body },
      { caller, headers },
    );
  }
  return reply;
}
