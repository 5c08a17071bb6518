import ipaddr from 'ipaddr.js';

/** One key for each client: an IPv4 address however it is written, or an IPv6 /64, which one host can roam. */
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
