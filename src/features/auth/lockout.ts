import { Limiter } from '../../limiter/core/limiter.js';
import { tightening } from '../../limiter/core/tightening.js';
import { headersOf } from '../../limiter/http/admission.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import type { Needs } from '../feature.js';
import type { Account } from './accounts.js';
import { LoginQueue } from './providers/login-queue.js';

/** An account, or else the name that was tried, which is locked out just the same. */
type Target = Account | string;

/** Counts wrong passwords and codes, and refuses further guesses once there were too many. */
export class Lockout {
  private readonly failures: Limiter;
  private readonly queues = new Map<string, LoginQueue>();

  constructor({ settings, store }: Needs<'settings' | 'store'>) {
    const period = settings.login_lockout_interval * 1000;
    const rate = tightening({ limit: settings.login_attempts_max, period });
    this.failures = new Limiter({ store, prefix: 'login', lockout: true, rate });
  }

  /**
   * Runs `isRight` unless the target is locked out. A guess is counted before it is checked, so concurrent
   * guesses cannot exceed the limit. They run one at a time, so correct ones do not lock each other out. A
   * correct guess refunds only its own count.
   */
  async guess(target: Target, isRight: () => Promise<boolean>): Promise<boolean> {
    const key = keyOf(target);
    const queue = this.queues.get(key) ?? new LoginQueue(1);
    this.queues.set(key, queue);
    try {
      return await queue.run(() => this.count(key, isRight));
    } finally {
      if (queue.idle) this.queues.delete(key);
    }
  }

  /** Resets the count of failures, after a complete login. */
  async clear(target: Target): Promise<void> {
    await this.failures.reset(keyOf(target));
  }

  private async count(key: string, isRight: () => Promise<boolean>): Promise<boolean> {
    const decision = await this.failures.take(key);
    if (!decision.allowed) {
      const headers = headersOf(decision);
      throw new Problem('locked-out', 'Too many failed logins. Wait, or reset the password.', { headers });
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

/** A name is hashed, since people sometimes type their password in its place. */
function keyOf(target: Target): string {
  return typeof target === 'string' ? `name:${digestOf(target.toLowerCase())}` : `account:${target.id}`;
}
