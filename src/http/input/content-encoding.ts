import { isUtf8 } from 'node:buffer';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import { Problem } from '../../support/problem.js';

/** They block, but for less time than it takes to parse what they give. */
const decoders = new Map<string, (bytes: Buffer, options: { maxOutputLength: number }) => Buffer>([
  ['gzip', gunzipSync],
  ['x-gzip', gunzipSync],
  ['deflate', inflateSync],
  ['br', brotliDecompressSync],
]);

type Reserve = (size: number) => Problem | undefined;
const reserves = new WeakMap<FastifyRequest, Reserve>();

/** `reserve` is told the inflated size of the request's body, and may refuse it. */
export function onInflate(request: FastifyRequest, reserve: Reserve): void {
  reserves.set(request, reserve);
}

/** The bytes of the body, without their `Content-Encoding`. */
export function decodedBody(request: FastifyRequest, { body_bytes_max, edition }: Settings): Buffer {
  const bytes = request.body as Buffer;
  const encoding = request.headers['content-encoding']?.trim().toLowerCase();
  if (!encoding || encoding === 'identity') return bytes;
  const decode = decoders.get(encoding);
  // Edition 1 has always read text whatever this header claimed.
  const isMislabelled = (): boolean => edition < 2 && isUtf8(bytes);
  if (!decode) {
    if (isMislabelled()) return bytes;
    const detail = 'The Content-Encoding of the body must be gzip, deflate or br, or be left out.';
    throw new Problem('unsupported-media-type', detail, {
      headers: { 'accept-encoding': 'gzip, deflate, br' },
    });
  }

  let inflated: Buffer;
  try {
    inflated = decode(bytes, { maxOutputLength: body_bytes_max });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE')
      throw new Problem(
        'too-large',
        `The body inflates to more than ${body_bytes_max} bytes (body_bytes_max).`,
      );
    if (isMislabelled()) return bytes;
    throw Problem.field('body', `is not valid ${encoding}, which its Content-Encoding says it is`);
  }
  const refusal = reserves.get(request)?.(inflated.length);
  if (refusal) throw refusal;
  return inflated;
}
