import { createHmac } from 'node:crypto';
import { SignJWT } from 'jose/jwt/sign';
import { jwtVerify } from 'jose/jwt/verify';
import { digestOf, isSameSecret, secretText } from '../../../support/secret-text.js';
import type { Session } from './session-manager.js';

export interface Claims {
  /** The person's id. */
  sub: string;
  /** The token's secret: the session's own, or one from `renewedSecret`. */
  jti: string;
  /** In seconds since 1970. */
  exp: number;
  /** The account's id. */
  acc: string;
  /** The roles at login, joined by `:`. They are only for the client: the service uses the current roles. */
  auth: string;
}

/** The session that an `Authorization` header names. It may have ended. */
export type SessionClaim = Pick<Claims, 'sub' | 'jti' | 'exp'>;

const algorithm = 'HS256';

/** The session's id, the secret's expiry and a nonce, then their signature. */
const renewedFormat = /^(([\w-]{43})\.(\d{1,16})\.\w{8})\.([\w-]{43})$/;

export function sessionIdOf(jti: string): string {
  return renewedFormat.exec(jti)?.[2] ?? digestOf(jti);
}

/** Writes and reads the credentials of a session. */
export class SessionTokens {
  private readonly keys: Uint8Array[];

  /** The first secret signs, and each verifies. */
  constructor(
    secrets: readonly string[],
    private readonly issuer: string,
  ) {
    this.keys = secrets.map((secret) => Buffer.from(secret));
  }

  sign(claims: Claims): Promise<string> {
    return new SignJWT({ ...claims, iss: this.issuer })
      .setProtectedHeader({ alg: algorithm, typ: 'JWT' })
      .sign(this.keys[0]!);
  }

  async read(authorization: string): Promise<SessionClaim | undefined> {
    const [, scheme, value = ''] = /^(bearer|basic) +(\S+)$/i.exec(authorization) ?? [];
    if (scheme === undefined) return undefined;
    return scheme.toLowerCase() === 'basic' ? readBasic(value) : this.readBearer(value);
  }

  /**
   * A `jti` also works as a Basic password, where no `exp` comes with it. So each renewal gets its own, which carries
   * its expiry. It is signed and not stored, so a session can have any number of them.
   */
  renewedSecret(session: Session, expires: number): string {
    const text = `${session.id}.${expires}.${secretText(8)}`;
    return `${text}.${signatureOf(text, session, this.keys[0]!)}`;
  }

  /** When a secret expires, in milliseconds since 1970, given the session that `sessionIdOf` names. 0 if it is forged. */
  expiryOf(jti: string, session: Session): number {
    const [, text, , expires, signature = ''] = renewedFormat.exec(jti) ?? [];
    if (text === undefined) return session.renewal?.firstExpires ?? session.expires;
    const isSignedBy = (key: Uint8Array): boolean => isSameSecret(signature, signatureOf(text, session, key));
    return session.renewal && this.keys.some(isSignedBy) ? Number(expires) : 0;
  }

  private async readBearer(token: string): Promise<SessionClaim | undefined> {
    const options = { algorithms: [algorithm], issuer: this.issuer };
    for (const key of this.keys) {
      const verified = await jwtVerify(token, key, options).catch(() => {});
      const { sub, jti, exp } = verified?.payload ?? {};
      if (typeof sub === 'string' && typeof jti === 'string' && exp !== undefined) return { sub, jti, exp };
    }
    return undefined;
  }
}

function signatureOf(text: string, { renewal }: Session, key: Uint8Array): string {
  return createHmac('sha256', key).update(`renewal ${renewal?.salt} ${text}`).digest('base64url');
}

function readBasic(value: string): SessionClaim | undefined {
  const [, sub, jti] = /^([\w-]{1,64}):([\w.-]{1,128})$/.exec(Buffer.from(value, 'base64').toString()) ?? [];
  return sub && jti ? { sub, jti, exp: Infinity } : undefined;
}
