import type { Settings } from '../../config/settings.js';
import { headersOf } from '../../limiter/http/admission.js';
import { Limiter } from '../../limiter/core/limiter.js';
import { tightening } from '../../limiter/core/tightening.js';
import type { Store } from '../../store/store.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import type { Account } from './accounts.js';
import { Turnstile } from './turnstile.js';

/** An account, or else the name that was tried, which is locked out just the same. */
type Target = Account | string;

/** Counts wrong passwords and codes, and refuses further guesses once there were too many. */
export class Lockout {
  private readonly failures: Limiter;
  private readonly turnstiles = new Map<string, Turnstile>();

  constructor({ login_attempts_max, login_lockout_interval }: Settings, store: Store) {
    const rate = tightening({ limit: login_attempts_max, period: login_lockout_interval * 1000 });
    this.failures = new Limiter({ store, prefix: 'login', lockout: true, rate });
  }

  /**
   * Runs `isRight` unless the target is locked out. A guess is counted before it is checked, so that no number of
   * simultaneous ones gets past the limit; they take turns, so that right ones do not lock each other out. A right
   * guess takes back only its own count.
   */
  async guess(target: Target, isRight: () => Promise<boolean>): Promise<boolean> {
    const key = keyOf(target);
    const turnstile = this.turnstiles.get(key) ?? new Turnstile(1);
    this.turnstiles.set(key, turnstile);
    try {
      return await turnstile.run(() => this.count(key, isRight));
    } finally {
      if (turnstile.idle) this.turnstiles.delete(key);
    }
  }

  /** Forgets the failures, once the owner has proved everything that a login needs. */
  async clear(target: Target): Promise<void> {
    await this.failures.reset(keyOf(target));
  }

  private async count(key: string, isRight: () => Promise<boolean>): Promise<boolean> {
    const decision = await this.failures.take(key);
    if (!decision.allowed) {
      throw new Problem('locked-out', 'Too many failed logins. Wait, or reset the password.', {
        headers: headersOf(decision),
      });
    }
    let wrong = false;
    try {
      wrong = !(await isRight());
      return !wrong;
    } finally {
      if (!wrong) await this.failures.refund(key);
    }
  }
}

/** A name is hashed, since people now and then type their password in its place. */
function keyOf(target: Target): string {
  return typeof target === 'string' ? `name:${digestOf(target.toLowerCase())}` : `account:${target.id}`;
}
