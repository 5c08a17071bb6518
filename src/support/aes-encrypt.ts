import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';

// Stored values depend on every constant here. Another layout needs another version byte.
const version = Buffer.of(1);
const algorithm = 'aes-256-gcm';
const keyPurpose = 'crudwright aes-256-gcm 1';
const nonceLength = 12;
const tagLength = 16;

/**
 * Encrypts bytes with AES-256-GCM under a key derived from a secret by HKDF-SHA-256.
 * A value is a version byte, a random nonce, the ciphertext and the tag.
 *
 * @example
 * ```ts
 * import { AESEncryptBin } from 'crudwright';
 *
 * const cipher = new AESEncryptBin('a long random secret');
 * const bytes = cipher.decrypt(cipher.encrypt(Buffer.from('hello')));
 * ```
 */
export class AESEncryptBin {
  readonly #current: Buffer;
  readonly #keys: readonly Buffer[];

  /** Of several secrets the first encrypts and each decrypts, so that a secret can be rotated. */
  constructor(secret: string | readonly string[]) {
    this.#keys = [secret].flat().map(deriveKey);
    const [current] = this.#keys;
    if (!current) throw new TypeError('Encryption needs at least one secret.');
    this.#current = current;
  }

  /** Returns a different result each time. */
  encrypt(plain: Uint8Array): Buffer {
    const nonce = randomBytes(nonceLength);
    const cipher = createCipheriv(algorithm, this.#current, nonce).setAAD(version);
    return Buffer.concat([version, nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  }

  /** Throws if the value was altered, or made with none of the secrets. */
  decrypt(sealed: Uint8Array): Buffer {
    const start = version.length + nonceLength;
    if (sealed.length < start + tagLength || sealed[0] !== version[0]) {
      throw new Error('Cannot decrypt: the value is not encrypted in a format that this version knows.');
    }
    const nonce = sealed.subarray(version.length, start);
    for (const key of this.#keys) {
      const decipher = createDecipheriv(algorithm, key, nonce, { authTagLength: tagLength });
      decipher.setAAD(version).setAuthTag(sealed.subarray(-tagLength));
      const plain = decipher.update(sealed.subarray(start, -tagLength));
      try {
        decipher.final();
        return plain;
      } catch {
        // An older secret may fit.
      }
    }
    throw new Error('Cannot decrypt: the value was altered, or encrypted with a secret that is not listed.');
  }
}

/**
 * Encrypts text as `AESEncryptBin` does bytes. The result is base64url.
 *
 * @example
 * ```ts
 * import { AESEncrypt } from 'crudwright';
 *
 * const cipher = new AESEncrypt(['the new secret', 'the old secret']);
 * const text = cipher.decrypt(cipher.encrypt('hello'));
 * ```
 */
export class AESEncrypt {
  readonly #bytes: AESEncryptBin;

  /** Of several secrets the first encrypts and each decrypts, so that a secret can be rotated. */
  constructor(secret: string | readonly string[]) {
    this.#bytes = new AESEncryptBin(secret);
  }

  /** Returns a different result each time. */
  encrypt(plain: string): string {
    return this.#bytes.encrypt(Buffer.from(plain)).toString('base64url');
  }

  /** Throws if the value was altered, or made with none of the secrets. */
  decrypt(sealed: string): string {
    const bytes = Buffer.from(sealed, 'base64url');
    // Node skips what is not base64url, which would give one value many spellings.
    if (bytes.toString('base64url') !== sealed) {
      throw new Error('Cannot decrypt: the value is not base64url.');
    }
    return this.#bytes.decrypt(bytes).toString();
  }
}

function deriveKey(secret: string): Buffer {
  if (typeof secret !== 'string' || secret === '') {
    throw new TypeError('An encryption secret must be a string that is not empty.');
  }
  return Buffer.from(hkdfSync('sha256', secret, '', keyPurpose, 32));
}
