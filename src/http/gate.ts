import { isDeepStrictEqual } from 'node:util';
import type { FastifyRequest } from 'fastify';
import { apikeyPrefix } from '../access/api-key.js';
import { anonymous, type Caller } from '../access/caller.js';
import { Problem } from '../support/problem.js';
import type { CallerRequest, Credentials, HttpDeps } from './http-deps.js';

export interface Entry {
  caller: Caller;
  /** Those of the rate limit, for whatever reply follows. */
  headers: Readonly<Record<string, string>>;
  refusal?: Problem;
}

/** Finds out who is calling, and counts the call against their rate limits. */
export class Gate {
  private readonly keyHeaders: string[];
  private readonly takesAnyAuthorization: boolean;

  constructor(private readonly deps: Pick<HttpDeps, 'callers' | 'rateLimit' | 'own'>) {
    const declared = deps.own.apiKeyHeaders;
    this.keyHeaders = [...new Set(['x-api-key', ...declared])].filter((name) => name !== 'authorization');
    this.takesAnyAuthorization = declared.includes('authorization');
  }

  async enter(request: FastifyRequest, { ignoresBadCredentials = false } = {}): Promise<Entry> {
    const { callers, rateLimit } = this.deps;
    const credentials = this.credentialsOf(request);
    if (!credentials) return this.admit(request, anonymous);

    // Whoever had these credentials last is counted at once, so that both questions share a round trip.
    const likely = callers.recall(credentials);
    const [found, counted] = await Promise.all([
      callers.resolve(credentials).catch(keepRefusal),
      likely && this.admit(request, likely),
    ]);
    if (!(found instanceof Problem)) {
      if (counted && isLimitedAlike(counted.caller, found)) return { ...counted, caller: found };
      if (counted && !counted.refusal) await rateLimit.refund(limited(request, counted.caller));
      return this.admit(request, found);
    }

    // Guessing at credentials is limited like an anonymous call.
    const entry = await this.admit(request, anonymous);
    return ignoresBadCredentials ? entry : { ...entry, refusal: entry.refusal ?? found };
  }

  private credentialsOf({ headers }: FastifyRequest): Credentials | undefined {
    const { authorization } = headers;
    if (authorization !== undefined && this.takesAnyAuthorization) return underAnyScheme(authorization);
    if (authorization !== undefined) return { kind: 'authorization', value: authorization };
    for (const name of this.keyHeaders) {
      const value = headers[name];
      if (value !== undefined) return { kind: 'apikey', value: String(value) };
    }
    return undefined;
  }

  private async admit(request: FastifyRequest, caller: Caller): Promise<Entry> {
    const { headers, refusal } = await this.deps.rateLimit.admit(limited(request, caller));
    return { caller, headers, refusal };
  }
}

function limited({ method, url, ip, headers }: FastifyRequest, caller: Caller): CallerRequest {
  const queryAt = url.indexOf('?');
  return { method, path: queryAt < 0 ? url : url.slice(0, queryAt), address: ip, headers, caller };
}

function isLimitedAlike(before: Caller, now: Caller): boolean {
  return before === now || isDeepStrictEqual([before.roles, before.grants], [now.roles, now.grants]);
}

/** An `apiKey` scheme on this header cannot say what precedes the value: nothing, `Token` and `Bearer` are all usual. */
function underAnyScheme(authorization: string): Credentials {
  const value = authorization.slice(authorization.lastIndexOf(' ') + 1);
  if (apikeyPrefix(value) !== undefined) return { kind: 'apikey', value };
  return { kind: 'authorization', value: /^basic /i.test(authorization) ? authorization : `Bearer ${value}` };
}

/** An outage is no reason to take someone for a stranger. */
function keepRefusal(error: unknown): Problem {
  if (error instanceof Problem && error.status === 401) return error;
  throw error;
}

export function notPermitted(caller: Caller): Problem {
  if (caller.uid === undefined) return new Problem('unauthenticated', 'Log in, or send an API key.');
  return new Problem('forbidden', reasonFor(caller));
}

function reasonFor({ roles }: Caller): string {
  if (roles.includes('pendingtotp')) return 'Finish logging in with a one-time code first.';
  if (!roles.includes('pending')) return 'You may not call this operation.';
  return 'Your account is pending. Confirm your address; an admin may also have to approve it.';
}
