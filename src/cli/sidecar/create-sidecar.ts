import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { Problem, problemTypes } from '../../support/problem.js';
import type { Admission } from '../../limiter/http/admission.js';
import type { LimitedRequest } from '../../limiter/http/request.js';

export interface SidecarOptions {
  admit(request: Omit<LimitedRequest, 'caller'>): Promise<Admission>;
  /** Fails while the store is unreachable. */
  ping(): Promise<void>;
  trustedProxies: readonly string[];
  /** Replaces the status of every refusal, for a proxy that understands only some. */
  refusalStatus?: number;
}

/** A forward-auth server: answers 200 if a request may pass, else with the error that the proxy should send. */
export function createSidecar(options: SidecarOptions): FastifyInstance {
  const { trustedProxies, refusalStatus } = options;
  const app = fastify({
    trustProxy: trustedProxies.length > 0 && [...trustedProxies],
    requestTimeout: 30_000,
  });

  async function answer(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const path = original(request, 'uri');
    if (path === undefined && request.url === '/health') {
      await options.ping();
      return reply.type('application/health+json').send(JSON.stringify({ status: 'pass' }));
    }
    const { headers, refusal } = await options.admit({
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
  const [one, other] = [
    headers[`x-original-${part}`]?.toString(),
    headers[`x-forwarded-${part}`]?.toString(),
  ];
  if (one !== undefined && other !== undefined && one !== other) {
    throw new Problem('bad-input', `The headers x-original-${part} and x-forwarded-${part} disagree.`);
  }
  return one ?? other;
}

function refuse(reply: FastifyReply, problem: Problem, replyStatus = problem.status): FastifyReply {
  const { kind, status, message, members } = problem;
  const { title } = problemTypes[kind];
  return reply
    .code(replyStatus)
    .headers({ ...problem.headers, 'x-ratelimit-status': problem.status })
    .type('application/problem+json')
    .send(
      JSON.stringify({
        type: `urn:crudwright:problem:${kind}`,
        title,
        status,
        detail: message,
        message,
        ...members,
      }),
    );
}
