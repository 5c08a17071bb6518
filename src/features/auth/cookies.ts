import type { Call } from '../../crud/core/call.js';

/** The value of one of our own cookies, which never needs decoding. */
export function readCookie({ headers }: Pick<Call, 'headers'>, name: string): string | undefined {
  const pairs = String(headers.cookie ?? '').split(/;\s*/);
  return pairs.find((pair) => pair.startsWith(`${name}=`))?.slice(name.length + 1);
}

/** A `Set-Cookie` value for the routes under `address`. Lax, because it must come along when a provider sends the browser back. */
export function cookieHeader(address: string, name: string, value: string, seconds: number): string {
  const { pathname, protocol } = new URL(address);
  const secure = protocol === 'https:' ? '; Secure' : '';
  return `${name}=${value}; Max-Age=${Math.ceil(seconds)}; Path=${pathname}; HttpOnly; SameSite=Lax${secure}`;
}
