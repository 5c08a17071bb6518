import dns from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';

/** It does not say which address, since that would map the network for whoever owns the webhook. */
export const refusedAddress = 'leads to an address that is neither public nor in webhook_allow';

const globalUnicast = ipaddr.parseCIDR('2000::/3');

/** Keeps webhooks to public addresses, and to the ranges that the operator has listed. */
export class AddressGuard {
  private readonly ranges: [ipaddr.IPv4 | ipaddr.IPv6, number][];

  constructor(allowed: readonly string[]) {
    this.ranges = allowed.map((range) =>
      ipaddr.parseCIDR(range.includes('/') ? range : `${range}/${isIP(range) === 4 ? 32 : 128}`),
    );
  }

  allows(text: string): boolean {
    // An IPv4 address that is mapped into IPv6 counts as itself.
    const address = ipaddr.process(text);
    if (this.ranges.some((range) => range[0].kind() === address.kind() && address.match(range))) return true;
    return address.range() === 'unicast' && (address.kind() === 'ipv4' || address.match(globalUnicast));
  }

  /** Node does not look up a host that is an address already. */
  allowsHostOf({ hostname }: URL): boolean {
    const host = hostname.replace(/^\[|\]$/g, '');
    return isIP(host) === 0 || this.allows(host);
  }

  /** The connection goes to what this gives, so a name cannot point elsewhere between the check and its use. */
  readonly lookup: LookupFunction = (hostname, options, done) => {
    dns.lookup(hostname, { ...options, all: true }, (error, found) => {
      const allowed = error ? [] : found.filter(({ address }) => this.allows(address));
      const [first] = allowed;
      if (!first) done(error ?? new Error(`The URL ${refusedAddress}.`), []);
      else if (options.all) done(null, allowed);
      else done(null, first.address, first.family);
    });
  };
}
