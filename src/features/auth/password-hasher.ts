import { availableParallelism } from 'node:os';
import { argon2id, hash, verify } from 'argon2';
import { LoginQueue } from './providers/login-queue.js';

/**
 * One of the costs that OWASP advises for argon2id: 46 MiB, one pass. Each hash records its own. Below 32 MiB,
 * glibc would never free the block in each worker thread.
 */
const cost = { type: argon2id, memoryCost: 47_104, timeCost: 1, parallelism: 1 } as const;

/** Hashes passwords a few at a time. Never call it while holding a transaction: it may be queued. */
export class PasswordHasher {
  /** One core and half of Node's four worker threads stay free, so that a flood of logins starves nobody. */
  private readonly queue = new LoginQueue(availableParallelism() > 2 ? 2 : 1);

  hash(password: string): Promise<string> {
    return this.queue.run(() => hash(normalize(password), cost));
  }

  /** Takes as long without a stored hash as with one, so that time does not tell whether an account exists. */
  async matches(password: string, stored: string | null | undefined): Promise<boolean> {
    if (stored) return this.queue.run(() => verify(stored, normalize(password)));
    await this.hash(password);
    return false;
  }
}

/** Keyboards differ in how they spell "é". */
function normalize(password: string): string {
  return password.normalize('NFKC');
}
