import { createHmac } from 'node:crypto';
import type { Call } from '../../crud/core/call.js';
import { transactionOr, type UnitOfWork } from '../../database/sql.js';
import { mountOfOperation } from '../../document/builtin-mounts.js';
import { Problem } from '../../support/problem.js';
import { digestOf, secretText } from '../../support/secret-text.js';
import type { Needs } from '../feature.js';
import type { Account, Accounts } from './accounts.js';
import { cookieHeader } from './cookies.js';
import { findToken, issueToken, revokeTokens } from './tokens.js';
import { readCookie } from '../../http/credential-reader.js';

export interface TotpOffer {
  /** The secret, in base 32. */
  totp: string;
  uri: string;
  /** The nonce that names this offer. */
  jti: string;
}

const stepSeconds = 30;
const offerLifetime = 600_000;
const backupCodeCount = 10;
/** Without the letters and digits that look alike on paper. */
const backupAlphabet = 'abcdefghjkmnpqrstuvwxyz23456789';
const deviceCookie = 'crudwright_device';

type Deps = Needs<'name' | 'url' | 'settings' | 'database' | 'store' | 'cipher' | 'storeCipher'> & {
  accounts: Accounts;
};

/** TOTP (RFC 6238), its backup codes, and the cookie that replaces both on a remembered device. */
export class SecondFactor {
  constructor(private readonly deps: Deps) {}

  /** A new secret. The account stays as it is until `enrol` gets a code made from it. */
  async offer(account: Account): Promise<TotpOffer> {
    if (account.totpSecret) throw alreadyOn();
    const { generateSecret, generateURI } = await import('otplib');
    const totp = generateSecret();
    const jti = secretText(32);
    await this.deps.store.set(offerKey(account, jti), this.deps.storeCipher.encrypt(totp), offerLifetime);
    // In the URI a colon separates the issuer from the account.
    const issuer = this.deps.name.replaceAll(':', ' ');
    return { totp, uri: generateURI({ issuer, label: account.username, secret: totp }), jti };
  }

  /** Turns TOTP on, and gives the backup codes. */
  async enrol(db: UnitOfWork, account: Account, nonce: string, code: string): Promise<string[]> {
    const { store, cipher } = this.deps;
    const offered = await store.get(offerKey(account, nonce));
    if (offered === null) throw Problem.field('nonce', 'is unknown, used or expired');
    const secret = this.deps.storeCipher.decrypt(offered);
    const step = await stepOf(normalizeCode(code), secret);
    if (step === undefined) throw Problem.field('otp_first', 'is not the current code for this secret');

    const codes = Array.from({ length: backupCodeCount }, () => secretText(8, backupAlphabet));
    const enrolled = await db.query(
      `UPDATE crudwright_login SET totp_secret = $2, totp_steps = ARRAY[$3::bigint], backup_codes = $4::text[]
       WHERE account_row = $1 AND totp_secret IS NULL RETURNING 1`,
      [account.row, cipher.encrypt(secret), step, codes.map((each) => backupHash(each, secret))],
    );
    if (enrolled.length === 0) throw alreadyOn();
    await this.deps.accounts.setFlag(db, account, 'totp', true);
    await store.delete(offerKey(account, nonce));
    return codes;
  }

  /** Uses up a TOTP code or a backup code. One statement checks and marks it, so it never works twice. */
  async redeem({ row, totpSecret }: Account, otp: string, work?: UnitOfWork): Promise<boolean> {
    if (!totpSecret) return false;
    const { cipher } = this.deps;
    const database = transactionOr(work, this.deps.database);
    const secret = cipher.decrypt(totpSecret);
    const code = normalizeCode(otp);
    const step = await stepOf(code, secret);
    const used =
      step === undefined
        ? await database.query(
            `UPDATE crudwright_login SET backup_codes = array_remove(backup_codes, $2::text)
             WHERE account_row = $1 AND $2 = ANY(backup_codes) RETURNING 1`,
            [row, backupHash(code, secret)],
          )
        : await database.query(
            // Re-encrypted, so that secrets move to the current db_aes_secret as people log in.
            `UPDATE crudwright_login SET totp_secret = CASE totp_secret WHEN $3 THEN $4 ELSE totp_secret END,
               totp_steps = ARRAY(SELECT s FROM unnest(totp_steps) s WHERE s > $2::bigint - 10) || $2::bigint
             WHERE account_row = $1 AND totp_secret IS NOT NULL AND $2 <> ALL(totp_steps) RETURNING 1`,
            [row, step, totpSecret, cipher.encrypt(secret)],
          );
    return used.length > 0;
  }

  async turnOff(db: UnitOfWork, account: Account): Promise<void> {
    await db.query(
      `UPDATE crudwright_login SET totp_secret = NULL, totp_steps = '{}', backup_codes = '{}' WHERE account_row = $1`,
      [account.row],
    );
    await revokeTokens(db, account.uid, ['device']);
    await this.deps.accounts.setFlag(db, account, 'totp', false);
  }

  /** A `Set-Cookie` value, unless `login_mfa_cookie_limit` is 0. */
  async rememberDevice(
    { db: work, operation }: Pick<Call, 'db' | 'operation'>,
    { uid }: Account,
  ): Promise<string | undefined> {
    const { database, settings } = this.deps;
    const seconds = settings.login_mfa_cookie_limit;
    if (seconds <= 0) return undefined;
    const token = await issueToken(transactionOr(work, database), ['device'], { uid }, seconds);
    const mount = operation?.builtin ? mountOfOperation(operation) : settings.base_url;
    const path = operation?.account ? operation.route : mount;
    return cookieHeader(this.deps.url() + path, deviceCookie, token, seconds);
  }

  async isRememberedDevice(
    call: Pick<Call, 'headers'> & Partial<Pick<Call, 'db'>>,
    uid: string,
  ): Promise<boolean> {
    const { database, settings } = this.deps;
    const token = readCookie(call, deviceCookie);
    if (!token || settings.login_mfa_cookie_limit <= 0) return false;
    return (await findToken(transactionOr(call.db, database), 'device', token))?.uid === uid;
  }
}

/** The time step that a code belongs to. One step either way is allowed, for clocks that are a little off. */
async function stepOf(code: string, secret: string): Promise<number | undefined> {
  if (!/^\d{6}$/.test(code)) return undefined;
  const { verify } = await import('otplib');
  const result = await verify({ secret, token: code, period: stepSeconds, epochTolerance: stepSeconds });
  return result.valid && 'timeStep' in result ? result.timeStep : undefined;
}

/** Keyed with the TOTP secret, since a plain hash of eight characters could be brute-forced from a dump. */
function backupHash(code: string, secret: string): string {
  return createHmac('sha256', secret).update(`backup code ${code}`).digest('base64url');
}

function normalizeCode(code: string): string {
  return code.replace(/[\s-]/g, '').toLowerCase();
}

function offerKey({ id }: Account, nonce: string): string {
  return `totp-offer:${id}:${digestOf(nonce)}`;
}

function alreadyOn(): Problem {
  return new Problem('conflict', 'TOTP is already on. To move to another device, turn it off first.');
}
