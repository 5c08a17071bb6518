import ipaddr from 'ipaddr.js';

/**
 * A rate limit key for a client's address: an IPv4 address in any notation, or the /64 network of an IPv6 address,
 * since one host can use any address in it.
 *
 * @example
 * ```ts
 * import { addressKey } from 'crudwright/limiter';
 *
 * addressKey('::ffff:192.0.2.1'); // '192.0.2.1'
 * addressKey('2001:db8::1'); // '2001:db8:0:0::/64'
 * ```
 */
export function addressKey(address: string): string {
  if (!address.includes(':')) return address.slice(0, 64);
  // Some proxies add the client's port, which differs from one connection to the next.
  const [, bracketed, dotted] = /^(?:\[(.*)\]|([\d.]+))(?::\d+)?$/.exec(address) ?? [];
  if (dotted) return dotted.slice(0, 64);
  const bare = (bracketed ?? address).replace(/%.*/, '');
  if (!ipaddr.IPv6.isValid(bare)) return 'unknown';
  const parsed = ipaddr.IPv6.parse(bare);
  if (parsed.isIPv4MappedAddress()) return parsed.toIPv4Address().toString();
  const network = parsed.parts.slice(0, 4).map((part) => part.toString(16));
  return `${network.join(':')}::/64`;
}
