import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { addressKey } from '../core/address-key.js';
import { requireCount } from '../core/rate.js';
import type { LimitedRequest } from './request.js';
import type { Rule } from './rule.js';

/** `path` is the request's, in its normal form. */
type KeyReader = (request: LimitedRequest, path: string) => string;
type TextReader = (request: LimitedRequest) => string | undefined;

/** A user, or else an address. The first letter keeps the kinds of key apart. */
export function callerKey({ caller, address }: Pick<LimitedRequest, 'caller' | 'address'>): string {
  return caller?.uid === undefined ? `a${addressKey(address)}` : `u${caller.uid}`;
}

const named = new Map<unknown, KeyReader>([
  ['everyone', () => 'e'],
  ['address', ({ address }) => callerKey({ address })],
  ['user', callerKey],
  ['apikey', hashed('k', ({ caller }) => caller?.apikey?.id)],
  ['session', hashed('s', ({ caller }) => caller?.sessionId)],
  ['path', (_request, path) => `p${digest(path).toString('base64url', 0, 15)}`],
]);

export function compileKey({ key = 'user', buckets }: Rule): KeyReader {
  const parts = [key].flat().map((part): KeyReader => {
    const text = textReader(part);
    const reader = text ? hashed('t', text) : named.get(part);
    if (reader) return reader;
    throw new RangeError(
      `The key ${inspect(part)} is not one of ${[...named.keys()].join(', ')} or header:NAME.`,
    );
  });
  if (parts.length === 0) throw new RangeError('The key is an empty list.');
  const whole: KeyReader = (request, path) => parts.map((part) => part(request, path)).join(' ');
  if (buckets === undefined) return whole;
  requireCount(buckets, 'number of buckets');
  return (request, path) => `b${digest(whole(request, path)).readUInt32BE() % buckets}`;
}

/** For `header:NAME` or a function. */
export function textReader(source: unknown): TextReader | undefined {
  if (typeof source === 'function') return source as TextReader;
  const name =
    typeof source === 'string' ? /^header:\s*([\w-]+)$/.exec(source)?.[1]?.toLowerCase() : undefined;
  if (name === undefined) return undefined;
  return ({ headers }) => (Object.hasOwn(headers, name) ? headers[name]?.toString() : undefined);
}

/** Such text may be secret, and of any length. */
function hashed(kind: string, read: TextReader): KeyReader {
  return (request) => {
    const text = read(request);
    return text ? kind + digest(String(text)).toString('base64url', 0, 15) : callerKey(request);
  };
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
