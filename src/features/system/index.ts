import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyReply, FastifyRequest, RouteHandlerMethod } from 'fastify';
import { hasScope } from '../../access/api-key.js';
import { insufficientScope } from '../../access/token-scopes.js';
import { hasReservedRoutes, reservedPath } from '../../document/builtin-mounts.js';
import type { HttpServer } from '../../http/create-app.js';
import { notPermitted } from '../../http/authenticator.js';
import { outdatedMessage } from '../../migrate/running-release.js';
import { Problem } from '../../support/problem.js';
import type { Feature, Needs } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import type { Metrics } from '../metering/metrics.js';

type Deps = Needs<'name' | 'config' | 'settings' | 'own' | 'operations' | 'release' | 'store'> & {
  metrics: Metrics;
  jobs: Jobs;
};

const healthDeadlineMs = 1500;
const componentType = 'datastore';

/** The routes for operators. Probes and scrapes are neither limited, counted nor logged. */
export default function createSystem(deps: Deps): Feature {
  return { routes: (server) => addRoutes(deps, server) };
}

function addRoutes(deps: Deps, { app, authenticator, responder }: HttpServer): void {
  const get = (url: string, handler: RouteHandlerMethod): void => {
    if (app.hasRoute({ method: 'GET', url })) return;
    app.route({ method: app.hasRoute({ method: 'HEAD', url }) ? 'GET' : ['GET', 'HEAD'], url, handler });
  };
  const isTaken = (url: string): boolean => app.hasRoute({ method: 'GET', url });
  const isNeeded = hasReservedRoutes(deps.operations) || ['/metrics', '/config/v1/config'].some(isTaken);
  const roots = isNeeded ? ['', reservedPath] : [''];
  for (const base of new Set([...roots, deps.settings.base_url])) {
    get(`${base}/health`, (_request, reply) => sendHealth(deps, reply));
    get(`${base}/metrics`, async (request, reply) => {
      requireToken(deps.settings.metrics_token, request);
      const texts = await Promise.all([deps.metrics.collect(), deps.jobs.dispatcher.metrics.text()]);
      return reply.type('text/plain; version=0.0.4; charset=utf-8').send(texts.join(''));
    });
  }
  const sendConfig: RouteHandlerMethod = async (request, reply) => {
    const { caller, headers, refusal } = await authenticator.authenticate(request);
    if (refusal ?? !(caller.roles.includes('admin') && hasScope(caller, 'readonly'))) {
      const problem = refusal ?? (caller.token ? insufficientScope() : notPermitted(caller));
      responder.refuse(reply, problem, { caller, headers });
    } else {
      const json = { 'content-type': 'application/json; charset=utf-8' };
      const body = JSON.stringify(deps.config.redacted());
      responder.send(reply, { status: 200, headers: json, body }, { caller, headers });
    }
    return reply;
  };
  for (const root of roots) get(`${root}/config/v1/config`, sendConfig);
}

/** The format is that of draft-inadarei-api-health-check. */
async function sendHealth(deps: Deps, reply: FastifyReply): Promise<FastifyReply> {
  const [database, store] = await Promise.all([
    probe(() => deps.release.refresh()),
    probe(() => deps.store.ping()),
  ]);
  const { outdated } = deps.release;
  const isHealthy = database.status === 'pass' && store.status === 'pass' && outdated.length === 0;
  const checks: Record<string, object[]> = {
    'database:responseTime': [database],
    'redis:responseTime': [store],
  };
  if (outdated.length > 0) {
    const output = outdatedMessage(outdated);
    checks['database:tables'] = [{ componentType, status: 'fail', observedValue: outdated, output }];
  }
  return reply
    .code(isHealthy ? 200 : 503)
    .type('application/health+json')
    .headers({ 'cache-control': 'no-store', ...(!isHealthy && { 'retry-after': '1' }) })
    .send({ status: isHealthy ? 'pass' : 'fail', version: deps.own.version, serviceId: deps.name, checks });
}

async function probe(ping: () => Promise<unknown>): Promise<{ status: string } & Record<string, unknown>> {
  const started = performance.now();
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => (timer = setTimeout(reject, healthDeadlineMs)));
  const [outcome] = await Promise.allSettled([Promise.race([ping(), timeout])]);
  const status = outcome.status === 'fulfilled' ? 'pass' : 'fail';
  clearTimeout(timer);
  const observedValue = Math.round(performance.now() - started);
  return { componentType, status, observedValue, observedUnit: 'ms', time: new Date().toISOString() };
}

function requireToken(token: string | null, { headers }: FastifyRequest): void {
  if (token === null) return;
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  const sent = /^Bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
  if (!timingSafeEqual(digest(sent), digest(token)))
    throw new Problem('unauthenticated', 'Send metrics_token as a bearer token.');
}
