import type { SourceLocation } from '../../support/setup-error.js';

/** Each way to sign a request, with the header in which its senders usually put the signature. */
export const signatureHeaders = {
  'standard-webhooks': 'webhook-signature',
  stripe: 'stripe-signature',
  'hmac-sha256': 'x-hub-signature-256',
};

export type SignatureScheme = keyof typeof signatureHeaders;

/** An operation's `x-crud-signature`. */
export interface Signature {
  scheme: SignatureScheme;
  /** In lower case. */
  header: string;
  /** The environment variable that holds the secret. The model never holds the secret itself. */
  variable: string;
  place: SourceLocation;
}

/** Standard Webhooks sends two more headers. A sender with a prefix of its own, such as `svix-`, gives it to all three. */
export function companionHeader({ header }: Signature, name: 'id' | 'timestamp'): string {
  return `${/^(.+)-signature$/.exec(header)?.[1] ?? 'webhook'}-${name}`;
}
