import { SignJWT } from 'jose/jwt/sign';
import { jwtVerify } from 'jose/jwt/verify';

export interface Claims {
  /** The person's id. */
  sub: string;
  /** The session's secret. */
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

function readBasic(value: string): SessionClaim | undefined {
  const [, sub, jti] = /^([\w-]{1,64}):(\w{1,64})$/.exec(Buffer.from(value, 'base64').toString()) ?? [];
  return sub && jti ? { sub, jti, exp: Infinity } : undefined;
}
