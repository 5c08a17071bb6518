import { isDeepStrictEqual } from 'node:util';
import type { FastifyRequest } from 'fastify';
import { anonymous, type Caller } from '../access/caller.js';
import { notLoggedIn } from '../crud/core/problems.js';
import { reservedPath } from '../document/builtin-mounts.js';
import { Problem } from '../support/problem.js';
import type { CallerRequest, HttpDeps } from './http-deps.js';
import type { Action } from '../document/model/model.js';
import { CredentialReader } from './credential-reader.js';
import { operationOf } from './request-context.js';

export interface Authentication {
  caller: Caller;
  /** The rate limit headers, which go on any response. */
  headers: Readonly<Record<string, string>>;
  refusal?: Problem;
}

const builtinPaths: Partial<Record<Action, string>> = { login: '/auth', register: '/account' };

/** Authenticates a request, and counts it against the caller's rate limits. */
export class Authenticator {
  private readonly credentials: CredentialReader;

  constructor(private readonly deps: Pick<HttpDeps, 'callers' | 'rateLimit' | 'own' | 'settings'>) {
    this.credentials = new CredentialReader(deps);
  }

  async authenticate(
    request: FastifyRequest,
    { ignoresBadCredentials = false } = {},
  ): Promise<Authentication> {
    const { callers, rateLimit } = this.deps;
    const credentials = this.credentials.read(request.headers, request.method);
    if (!credentials) return this.admit(request, anonymous);

    // The cached caller is rate-limited in parallel with the lookup, so that both share a round trip.
    const likely = callers.recall(credentials);
    const [found, counted] = await Promise.all([
      callers.resolve(credentials).catch(catchRefusal),
      likely && this.admit(request, likely),
    ]);
    if (!(found instanceof Problem)) {
      if (counted && hasSameLimits(counted.caller, found)) return { ...counted, caller: found };
      if (counted && !counted.refusal) await rateLimit.refund(this.limited(request, counted.caller));
      return this.admit(request, found);
    }

    // Invalid credentials are rate-limited like an anonymous call.
    const admitted = await this.admit(request, anonymous);
    return ignoresBadCredentials ? admitted : { ...admitted, refusal: admitted.refusal ?? found };
  }

  /** Counts the request against the limits of a caller who is known already. */
  async admit(request: FastifyRequest, caller: Caller): Promise<Authentication> {
    const { headers, refusal } = await this.deps.rateLimit.admit(this.limited(request, caller));
    return { caller, headers, refusal };
  }

  /** A rule for a built-in route also holds under the reserved path, and for an operation that is bound to it. */
  private limited({ method, url, ip, headers, routeOptions }: FastifyRequest, caller: Caller): CallerRequest {
    const queryAt = url.indexOf('?');
    const sent = queryAt < 0 ? url : url.slice(0, queryAt);
    const isReserved = routeOptions.url?.startsWith(`${reservedPath}/`);
    const path = isReserved ? this.deps.settings.base_url + sent.slice(sent.indexOf('/', 1)) : sent;
    const builtin = builtinPaths[operationOf({ routeOptions })?.action ?? 'custom'];
    const alias = builtin ? { method: 'POST', path: this.deps.settings.base_url + builtin } : undefined;
    return { method, path, address: ip, headers, caller, alias };
  }
}

function hasSameLimits(before: Caller, now: Caller): boolean {
  return before === now || isDeepStrictEqual([before.roles, before.grants], [now.roles, now.grants]);
}

/** A 401 or a 403 means credentials that are not accepted. An outage fails the request. */
function catchRefusal(error: unknown): Problem {
  if (error instanceof Problem && (error.status === 401 || error.status === 403)) return error;
  throw error;
}

export function notPermitted(caller: Caller): Problem {
  if (caller.uid === undefined) return notLoggedIn();
  return new Problem('forbidden', reasonFor(caller));
}

function reasonFor({ roles }: Caller): string {
  if (roles.includes('pendingtotp')) return 'Finish logging in with a one-time code first.';
  if (!roles.includes('pending')) return 'You may not call this operation.';
  return 'Your account is pending. Confirm your address; an admin may also have to approve it.';
}
