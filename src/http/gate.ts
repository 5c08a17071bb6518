import type { FastifyRequest } from 'fastify';
import { anonymous, type Caller } from '../access/caller.js';
import type { Credentials } from '../auth/credentials.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../toolkit.js';

export interface Entry {
  caller: Caller;
  /** Those of the rate limit, for whatever reply follows. */
  headers: Readonly<Record<string, string>>;
  refusal?: Problem;
}

/** Finds out who is calling, and counts the call against their rate limits. */
export class Gate {
  private readonly keyHeaders: string[];

  constructor(
    private readonly service: Toolkit,
    documentKeyHeaders: readonly string[],
  ) {
    this.keyHeaders = [...new Set(['x-api-key', ...documentKeyHeaders])].filter(
      (name) => name !== 'authorization',
    );
  }

  async enter(request: FastifyRequest, { ignoresBadCredentials = false } = {}): Promise<Entry> {
    const { auth } = this.service;
    const credentials = this.credentialsOf(request);
    if (!credentials) return this.admit(request, anonymous);

    // Whoever had these credentials last is counted at once, so that both questions share a round trip.
    const likely = auth.recall(credentials);
    const [found, counted] = await Promise.all([
      auth.apiAccess(credentials).catch(keepRefusal),
      likely && this.admit(request, likely),
    ]);
    if (!(found instanceof Problem))
      return counted ? { ...counted, caller: found } : this.admit(request, found);

    // Guessing at credentials is limited as any anonymous call is.
    const entry = await this.admit(request, anonymous);
    return ignoresBadCredentials ? entry : { ...entry, refusal: entry.refusal ?? found };
  }

  private credentialsOf({ headers }: FastifyRequest): Credentials | undefined {
    if (headers.authorization !== undefined) return { kind: 'authorization', value: headers.authorization };
    for (const name of this.keyHeaders) {
      const value = headers[name];
      if (value !== undefined) return { kind: 'apikey', value: String(value) };
    }
    return undefined;
  }

  private async admit({ method, url, ip, headers }: FastifyRequest, caller: Caller): Promise<Entry> {
    const queryAt = url.indexOf('?');
    const path = queryAt < 0 ? url : url.slice(0, queryAt);
    const admission = await this.service.rateLimit.admit({ method, path, address: ip, headers, caller });
    return { caller, headers: admission.headers, refusal: admission.refusal };
  }
}

/** An outage is no reason to take someone for a stranger. */
function keepRefusal(error: unknown): Problem {
  if (error instanceof Problem && error.status === 401) return error;
  throw error;
}

export function notPermitted(caller: Caller): Problem {
  if (caller.uid === undefined) return new Problem('unauthenticated', 'Log in, or send an API key.');
  if (caller.roles.includes('pendingtotp'))
    return new Problem('forbidden', 'Finish logging in with a one-time code first.');
  return new Problem('forbidden', 'You may not call this operation.');
}
