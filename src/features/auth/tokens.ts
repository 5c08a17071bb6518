import type { Queryable } from '../../database/sql.js';
import { digestOf, secretText } from '../../support/secret-text.js';

export type TokenPurpose = 'confirm' | 'reset' | 'device';

/** Whom a token was made for, and where it was sent. */
export interface TokenSubject {
  uid: string;
  /** `null` if no contact has the address, as while a change of the primary one waits to be confirmed. */
  contactId: string | null;
  address: string;
}

const subjectColumns = 'uid, contact_id AS "contactId", address';
const isValid = 'hash = $1 AND purpose = $2 AND expires > now()';

/** A random token that serves each of `purposes` for `seconds`. Only its hash is stored. */
export async function issueToken(
  db: Queryable,
  purposes: readonly TokenPurpose[],
  subject: TokenSubject | { uid: string },
  seconds: number,
): Promise<string> {
  const token = secretText(32);
  const { uid, contactId, address }: Partial<TokenSubject> = subject;
  await db.query(
    `WITH expired AS (DELETE FROM crudwright_token WHERE (hash, purpose) IN
       (SELECT hash, purpose FROM crudwright_token WHERE expires < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
     INSERT INTO crudwright_token (hash, purpose, uid, contact_id, address, expires)
     SELECT $1, unnest($2::text[]), $3, $4, $5, now() + make_interval(secs => $6)`,
    [digestOf(token), purposes, uid, contactId ?? null, address ?? null, seconds],
  );
  return token;
}

export async function findToken(
  db: Queryable,
  purpose: TokenPurpose,
  token: string,
): Promise<TokenSubject | undefined> {
  const sql = `SELECT ${subjectColumns} FROM crudwright_token WHERE ${isValid}`;
  return (await db.query<TokenSubject>(sql, [digestOf(token), purpose]))[0];
}

/** Consumes a token. Of concurrent callers with the same token, only one succeeds. */
export async function redeemToken(
  db: Queryable,
  purpose: TokenPurpose,
  token: string,
): Promise<TokenSubject | undefined> {
  const sql = `DELETE FROM crudwright_token WHERE ${isValid} RETURNING ${subjectColumns}`;
  return (await db.query<TokenSubject>(sql, [digestOf(token), purpose]))[0];
}

export async function revokeTokens(
  db: Queryable,
  uid: string,
  purposes: readonly TokenPurpose[],
  { exceptTo = null }: { exceptTo?: string | null } = {},
): Promise<void> {
  const where = 'uid = $1 AND purpose = ANY($2::text[]) AND (lower(address) = $3) IS NOT TRUE';
  await db.query(`DELETE FROM crudwright_token WHERE ${where}`, [uid, purposes, exceptTo]);
}
