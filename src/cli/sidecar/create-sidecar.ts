import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import type { RateLimit } from '../../features/metering/rate-limit.js';
import type { Store } from '../../store/store.js';
import { Problem, problemDocument } from '../../support/problem.js';

interface SidecarOptions {
  trustedProxies: readonly string[];
  /** Replaces the status of every refusal, for a proxy that understands only some. */
  refusalStatus?: number;
}

/** A forward-auth server: answers 200 if a request may pass, else with the error that the proxy should send. */
export function createSidecar(rateLimit: RateLimit, store: Store, options: SidecarOptions): FastifyInstance {
  const { trustedProxies, refusalStatus } = options;
  const app = fastify({
    trustProxy: trustedProxies.length > 0 && [...trustedProxies],
    requestTimeout: 30_000,
  });

  async function answer(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const path = original(request, 'uri');
    if (path === undefined && request.url === '/health') {
      await store.ping();
      return reply.type('application/health+json').send(JSON.stringify({ status: 'pass' }));
    }
    const { headers, refusal } = await rateLimit.admit({
      method: original(request, 'method') ?? request.method,
      path: path ?? request.url,
      address: request.ip,
      headers: request.headers,
    });
    reply.headers(headers);
    return refusal ? refuse(reply, refusal, refusalStatus) : reply.send();
  }

  // Before routing and before any body is read, since every method and path is a forward-auth request.
  app.addHook('onRequest', answer);
  app.setErrorHandler((error, request, reply) => {
    if (!(error instanceof Problem)) throw error;
    return refuse(reply, error, request.url === '/health' ? undefined : refusalStatus);
  });
  return app;
}

/** nginx is told to send one header and Traefik and Caddy send the other. Each passes a client's own along. */
function original({ headers }: FastifyRequest, part: 'uri' | 'method'): string | undefined {
  const one = headers[`x-original-${part}`]?.toString();
  const other = headers[`x-forwarded-${part}`]?.toString();
  if (one !== undefined && other !== undefined && one !== other) {
    throw new Problem('bad-input', `The headers x-original-${part} and x-forwarded-${part} disagree.`);
  }
  return one ?? other;
}

function refuse(reply: FastifyReply, problem: Problem, replyStatus = problem.status): FastifyReply {
  return reply
    .code(replyStatus)
    .headers({ ...problem.headers, 'x-ratelimit-status': problem.status })
    .type('application/problem+json')
    .send(JSON.stringify(problemDocument(problem)));
}
