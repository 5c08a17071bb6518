import type { Json } from '../../document/model/json.js';
import type { Operation } from '../../document/model/model.js';
import { companionHeader, type SignatureScheme } from '../../document/model/signature.js';

const descriptions: Record<SignatureScheme, string> = {
  'standard-webhooks': 'The signature, as Standard Webhooks specifies it: `v1,<base64>`.',
  stripe: "The signature, in Stripe's format: `t=<seconds>,v1=<hex>`. It holds for five minutes.",
  'hmac-sha256': 'The HMAC-SHA256 of the body in hex, with or without `sha256=`.',
};

/** The headers of a signed request, less those that the document declares itself. */
export function signatureParameters({ signature, parameters }: Operation): Json[] {
  if (!signature) return [];
  const headers = new Map([[signature.header, descriptions[signature.scheme]]]);
  if (signature.scheme === 'standard-webhooks') {
    headers.set(companionHeader(signature, 'id'), "The message's id, which is signed.");
    headers.set(
      companionHeader(signature, 'timestamp'),
      'In seconds, signed, and within five minutes of now.',
    );
  }
  for (const one of parameters) if (one.in === 'header') headers.delete(one.name.toLowerCase());
  return [...headers].map(([name, description]) => ({
    name,
    in: 'header',
    required: true,
    description,
    schema: { type: 'string' },
  }));
}

/** It leaves out the name of the secret's variable, which is no business of a client. */
export function describeSignature({ signature }: Operation): Json {
  return signature ? { 'x-signature': { scheme: signature.scheme, header: signature.header } } : {};
}
