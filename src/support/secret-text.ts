import { createHash, randomInt, timingSafeEqual } from 'node:crypto';

/** No punctuation, so that a double click selects all of a secret and no URL or shell needs it escaped. */
const lettersAndDigits = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';

export function secretText(length: number, alphabet = lettersAndDigits): string {
  return Array.from({ length }, () => alphabet[randomInt(alphabet.length)]).join('');
}

/** What is stored in place of a long random secret. Unlike a password it cannot be guessed, so a fast hash is enough. */
export function digestOf(secret: string): string {
  return createHash('sha256').update(secret).digest('base64url');
}

/** The time that it takes does not tell where they differ. It can tell that their lengths do. */
export function isSameSecret(given: string, expected: string): boolean {
  const [one, other] = [Buffer.from(given), Buffer.from(expected)];
  return one.length === other.length && timingSafeEqual(one, other);
}
