import { attempt } from '../../support/attempt.js';

/** Who makes a request, as far as limits care. Absent members mean an anonymous caller. */
export interface LimitedCaller {
  readonly uid?: string;
  readonly roles?: readonly string[];
  readonly sessionId?: string;
  readonly apikey?: { readonly id: string };
}

/** As much of a request as a rule can match or key by. */
export interface LimitedRequest {
  readonly method: string;
  /** As it was sent. A query string is ignored. */
  readonly path: string;
  /** The client's address, not that of a proxy. */
  readonly address: string;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly caller?: LimitedCaller;
}

/** The one spelling of a path, so that `/a//b/`, `/a/%62` and `/a/./b?x` cannot slip past a rule for `/a/b`. */
export function normalPath(target: string): string {
  const segments: string[] = [];
  for (const raw of target.replace(/^https?:\/\/[^/?#]*|[?#].*/gis, '').split('/')) {
    const segment = raw.includes('%') ? decode(raw) : raw;
    if (segment === '..') segments.pop();
    else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  return `/${segments.join('/')}`;
}

function decode(segment: string): string {
  return attempt(() => decodeURIComponent(segment).replaceAll('/', '%2F')) ?? segment;
}
