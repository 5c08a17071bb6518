import { createHmac, createSecretKey, type KeyObject } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import type { ServiceConfig } from '../../config/service-config.js';
import type { Operation } from '../../document/model/model.js';
import type { Signature } from '../../document/model/signature.js';
import { Problem } from '../../support/problem.js';
import { isSameSecret } from '../../support/secret-text.js';
import { SetupError } from '../../support/setup-error.js';
import { rawBodyOf } from '../input/body.js';
import { schemes } from './schemes.js';

const toleranceSeconds = 300;

/** Holds the secrets of the signed operations, and checks requests against them. */
export class Signatures {
  readonly #keys = new Map<Signature, KeyObject>();

  /** Throws a `SetupError` if a secret is unset or malformed. */
  constructor(operations: readonly Operation[], config: ServiceConfig) {
    for (const { method, path, signature } of operations) {
      if (!signature) continue;
      const { scheme, variable, place } = signature;
      const key = keyOf(signature, config.variable(variable));
      if (typeof key === 'string') {
        throw new SetupError(`${method} ${path} is signed with the secret in ${variable}, which ${key}.`, {
          place,
          fix: `set ${variable} to the sender's ${scheme} secret, in the environment or in .env`,
        });
      }
      this.#keys.set(signature, createSecretKey(key));
    }
  }

  /** Throws a 401 unless the secret's holder has signed this body, and lately if the scheme says when. */
  verify(signature: Signature, request: FastifyRequest): void {
    const { scheme: name, header } = signature;
    const scheme = schemes[name];
    if (!request.headers[header]) throw refusal(`The header ${header} is missing.`);
    const { digests, prefix, timestamp } = scheme.claimOf(signature, (one) =>
      request.headers[one]?.toString(),
    );
    const hmac = createHmac('sha256', this.#keys.get(signature) as KeyObject);
    // Node reads each byte of a header as one character.
    const expected = hmac.update(prefix, 'latin1').update(rawBodyOf(request)).digest(scheme.encoding);
    if (!digests.some((digest) => isSameSecret(digest, expected)))
      throw refusal(`The header ${header} holds no valid ${name} signature of this request.`);
    if (timestamp !== undefined && !isRecent(timestamp))
      throw refusal(`The signature's timestamp is not within ${toleranceSeconds} seconds of now.`);
  }
}

function keyOf({ scheme }: Signature, secret: string | undefined): Buffer | string {
  if (!secret) return 'is not set';
  return secret === secret.trim() ? schemes[scheme].keyOf(secret) : 'starts or ends with white space';
}

/** Only digits count: a dot would let signed bytes pass from the body into the timestamp. */
function isRecent(timestamp: string): boolean {
  return (
    /^\d+$/.test(timestamp) && Math.abs(Math.floor(Date.now() / 1000) - Number(timestamp)) <= toleranceSeconds
  );
}

function refusal(detail: string): Problem {
  return new Problem('unauthenticated', detail);
}
