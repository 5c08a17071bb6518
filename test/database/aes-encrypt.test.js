import assert from 'node:assert/strict';
import { webcrypto } from 'node:crypto';
import { test } from 'node:test';
import fc from 'fast-check';
import { AESEncrypt, AESEncryptBin } from '../../dist/support/aes-encrypt.js';

test('any text and any bytes come back as they were', () => {
  const [text, bytes] = [new AESEncrypt('secret'), new AESEncryptBin('secret')];
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), fc.uint8Array(), (string, array) => {
      assert.equal(text.decrypt(text.encrypt(string)), string);
      assert.deepEqual(bytes.decrypt(bytes.encrypt(array)), Buffer.from(array));
    }),
    { seed: 1 },
  );
});

test('the same text never gives the same value twice', () => {
  const cipher = new AESEncrypt('secret');
  assert.notEqual(cipher.encrypt('same'), cipher.encrypt('same'));
});

test('WebCrypto opens a value by the documented layout', async () => {
  const { subtle } = webcrypto;
  const sealed = new AESEncryptBin('secret').encrypt(Buffer.from('hello'));
  const key = await subtle.deriveKey(
    { name: 'HKDF', hash: 'SHA-256', salt: Buffer.alloc(0), info: Buffer.from('crudwright aes-256-gcm 1') },
    await subtle.importKey('raw', Buffer.from('secret'), 'HKDF', false, ['deriveKey']),
    { name: 'AES-GCM', length: 256 },
    false,
    ['decrypt'],
  );
  const gcm = { name: 'AES-GCM', iv: sealed.subarray(1, 13), additionalData: Buffer.of(1) };
  assert.equal(Buffer.from(await subtle.decrypt(gcm, key, sealed.subarray(13))).toString(), 'hello');
});

test('the first secret encrypts and any decrypts', () => {
  const rotated = new AESEncrypt(['new', 'old']);
  assert.equal(rotated.decrypt(new AESEncrypt('old').encrypt('a')), 'a');
  assert.equal(new AESEncrypt('new').decrypt(rotated.encrypt('b')), 'b');
  assert.throws(() => new AESEncrypt('old').decrypt(rotated.encrypt('c')), /secret that is not listed/);
});

test('a value that is altered or cut short anywhere is refused', () => {
  const cipher = new AESEncryptBin('secret');
  const sealed = cipher.encrypt(Buffer.from('hello'));
  for (let at = 0; at < sealed.length; at++) {
    const altered = Buffer.from(sealed);
    altered[at] ^= 1;
    assert.throws(() => cipher.decrypt(altered), /Cannot decrypt/);
    assert.throws(() => cipher.decrypt(sealed.subarray(0, at)), /Cannot decrypt/);
  }
  const text = new AESEncrypt('secret');
  assert.throws(() => text.decrypt(`${text.encrypt('a')}!`), /not base64url/);
});

test('a missing or empty secret is refused', () => {
  for (const secret of [undefined, '', [], ['good', '']])
    assert.throws(() => new AESEncrypt(secret), /secret/);
});
