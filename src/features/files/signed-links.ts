import { createHmac } from 'node:crypto';
import { Problem } from '../../support/problem.js';
import { isSameSecret } from '../../support/secret-text.js';

/** The tokens that let anyone read one file for a while. */
export class SignedLinks {
  /** The first signs, and any of them verifies. */
  constructor(private readonly secrets: readonly string[]) {}

  /** With a `width`, it opens only that scaled picture, and not the original with its metadata. */
  sign(id: string, expires: Date, width?: number): string {
    return tokenOf(this.secrets[0] ?? '', id, expires.getTime(), width);
  }

  /** Gives the seconds that it has left. */
  verify(token: string, id: string, width?: number): number {
    const expires = parseInt(token, 36);
    const isSigned = this.secrets
      .flatMap((secret) => [undefined, width].map((one) => tokenOf(secret, id, expires, one)))
      .some((expected) => isSameSecret(token, expected));
    if (!isSigned) throw new Problem('forbidden', 'This link is not valid.');
    if (expires <= Date.now()) throw new Problem('forbidden', 'This link has expired. Ask for a new one.');
    return Math.floor((expires - Date.now()) / 1000);
  }
}

function tokenOf(secret: string, id: string, expires: number, width: number | undefined): string {
  const signed = JSON.stringify(['file link', id, expires, width]);
  return `${expires.toString(36)}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
}
