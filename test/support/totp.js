import { createHmac } from 'node:crypto';

/** RFC 6238, written here so that the service's library is not checked against itself. */
export function totpAt(secret, step) {
  const bits = [...secret].map((letter) =>
    'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter).toString(2).padStart(5, '0'),
  );
  const key = Buffer.from(
    bits
      .join('')
      .match(/.{8}/g)
      .map((byte) => parseInt(byte, 2)),
  );
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(step));
  const mac = createHmac('sha1', key).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** The present step. It and the next one are both accepted for at least 30 seconds from now. */
export function currentStep() {
  return Math.floor(Date.now() / 30_000);
}
