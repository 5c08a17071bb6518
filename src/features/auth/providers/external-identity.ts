import { Problem } from '../../../support/problem.js';

/** Who a provider or a directory says that someone is. */
export interface ExternalIdentity {
  issuer: string;
  /** The person's permanent id at the issuer, unlike an address or a username. */
  subject: string;
  username?: string;
  name?: string;
  /** Only an address that the issuer has verified. Any other proves nothing, and is dropped. */
  verifiedEmail?: string;
}

/** Refuses whoever has no verified address in one of the `domains` that a provider is limited to. */
export function requireDomain(
  { verifiedEmail }: ExternalIdentity,
  { domains }: { domains?: readonly string[] },
): void {
  const domain = verifiedEmail?.split('@').at(-1)?.toLowerCase();
  if (domains === undefined || domains.some((allowed) => allowed.toLowerCase() === domain)) return;
  throw new Problem('forbidden', `This login is only for verified addresses at ${domains.join(', ')}.`);
}
