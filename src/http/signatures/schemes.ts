import { companionHeader, type Signature, type SignatureScheme } from '../../document/model/signature.js';

/** What a request's headers say about its signature. */
export interface Claim {
  /** One for each secret that the sender uses, which is more than one while it rotates them. */
  digests: string[];
  /** The text that was signed before the body. */
  prefix: string;
  /** In seconds since 1970. Absent if the scheme has none. */
  timestamp?: string;
}

/** All are HMAC-SHA256. They differ in what is signed, and in how that is written. */
interface Scheme {
  encoding: 'hex' | 'base64';
  /** A string says what is wrong with the secret. */
  keyOf(secret: string): Buffer | string;
  claimOf(signature: Signature, header: (name: string) => string | undefined): Claim;
}

const asBytes = (secret: string): Buffer => Buffer.from(secret);

export const schemes: Record<SignatureScheme, Scheme> = {
  'standard-webhooks': {
    encoding: 'base64',
    keyOf(secret) {
      const text = secret.replace(/^whsec_/, '').replace(/={1,2}$/, '');
      const isBase64 = /^[A-Za-z\d+/]+$/.test(text) && text.length % 4 !== 1;
      return isBase64 ? Buffer.from(text, 'base64') : 'is not base64, with or without whsec_ before it';
    },
    claimOf(signature, header) {
      const [id = '', timestamp = ''] = (['id', 'timestamp'] as const).map(
        (name) => header(companionHeader(signature, name)) ?? header(`webhook-${name}`),
      );
      // A header that was sent twice arrives with a comma and a space between its values.
      const entries = header(signature.header)?.split(/,? /);
      return { digests: valuesOf('v1,', entries), prefix: `${id}.${timestamp}.`, timestamp };
    },
  },
  stripe: {
    encoding: 'hex',
    keyOf: asBytes,
    claimOf(signature, header) {
      const entries = header(signature.header)?.split(/[\s,]+/);
      const [timestamp = ''] = valuesOf('t=', entries);
      return { digests: valuesOf('v1=', entries), prefix: `${timestamp}.`, timestamp };
    },
  },
  'hmac-sha256': {
    encoding: 'hex',
    keyOf: asBytes,
    claimOf(signature, header) {
      const text = header(signature.header)?.toLowerCase() ?? '';
      return { digests: text.split(/[\s,]+/).map((one) => one.replace(/^sha256=/, '')), prefix: '' };
    },
  },
};

function valuesOf(label: string, entries: readonly string[] = []): string[] {
  return entries.filter((entry) => entry.startsWith(label)).map((entry) => entry.slice(label.length));
}
