import type { Caller } from '../../access/caller.js';
import type { ServiceConfig } from '../../config/service-config.js';
import type { Charge } from '../../limiter/core/charge.js';
import { unlimited, type Decision } from '../../limiter/core/decision.js';
import type { Admission } from '../../limiter/http/admission.js';
import { HttpLimiter } from '../../limiter/http/http-limiter.js';
import { callerKey } from '../../limiter/http/key.js';
import type { LimitedRequest } from '../../limiter/http/request.js';
import type { Rule } from '../../limiter/http/rule.js';
import { decisionOf, Ledger } from '../../limiter/core/ledger.js';
import { Limiter, type LimiterOptions } from '../../limiter/core/limiter.js';
import { parseRate, requireCount, type Limit } from '../../limiter/core/rate.js';
import type { Store } from '../../store/store.js';
import type { Grants } from './grants.js';

/** @internal */
export interface RateLimitDeps {
  config: ServiceConfig;
  store: Store;
  /** Each service has its own counters. */
  serviceName: string;
  grants: Pick<Grants, 'defaults' | 'get'>;
}

const grantName = 'ratelimit';

/**
 * Rate limits: the rules in `rate_limits`, and the rate that each user is granted.
 *
 * @example
 * const { allowed } = await this.service.rateLimit.call(uid, 10);
 */
export class RateLimit {
  private readonly rules: HttpLimiter;
  private readonly ledger: Ledger;
  private readonly window: Limit;
  private readonly prefix: string;

  /** @internal */
  constructor(private readonly deps: RateLimitDeps) {
    const { config, store, serviceName } = deps;
    this.rules = new HttpLimiter({ rules: [], store, prefix: serviceName });
    config.settings.rate_limits.forEach((rule, index) =>
      this.rules.addFrom(rule as Rule, config.placeOf('rate_limits', index)),
    );
    this.ledger = new Ledger(store);
    this.window = parseRate({ limit: 1, period: config.settings.ratelimit_interval * 1000 });
    this.prefix = `rate:${encodeURIComponent(serviceName)}:`;
  }

  /** Counts `weight` calls against a user's granted rate, on top of the one that each request counts. */
  async call(uid: string, weight = 1): Promise<Decision> {
    requireCount(weight, 'weight');
    const granted = await this.deps.grants.get(uid, grantName);
    if (granted === undefined || !this.deps.config.settings.ratelimit_enable) return unlimited(Date.now());
    const charge = this.charge({ caller: { uid }, address: '' }, granted);
    return decisionOf(await this.ledger.settle([charge], weight, weight), 0, charge);
  }

  /** Gives a user the whole of their granted rate again. */
  async reset(uid: string): Promise<void> {
    if (!uid) throw new TypeError('A uid is needed.');
    await this.ledger.forget([this.charge({ caller: { uid }, address: '' }, 1)]);
  }

  /** Adds a rule to those of `rate_limits`. Its `key` and `tier` may be functions. */
  addRule(rule: Rule): void {
    this.rules.add(rule);
  }

  /** The names of the rules that apply to a request, in order. */
  matching(method: string, path: string): string[] {
    return this.rules.matching(method, path);
  }

  /** A limiter for your own use, on the service's connection. Its `prefix` is shared with other services. */
  limiter(options: Omit<LimiterOptions, 'store'> & { prefix: string }): Limiter {
    return new Limiter({ ...options, store: this.deps.store });
  }

  /** @internal Calls the store in the same tick, so that the call joins the current batch. */
  admit(request: LimitedRequest & { caller?: Caller }, change: 1 | -1 = 1): Promise<Admission> {
    if (!this.deps.config.settings.ratelimit_enable) return Promise.resolve({ headers: {} });
    const granted = request.caller?.grants.get(grantName) ?? this.deps.grants.defaults.get(grantName);
    const charge = granted === undefined ? undefined : this.charge(request, granted);
    return this.rules.admitWith(request, charge, change);
  }

  /** @internal Refunds a request that was admitted. */
  async refund(request: LimitedRequest & { caller?: Caller }): Promise<void> {
    await this.admit(request, -1);
  }

  /** @internal */
  close(): void {
    this.rules.close();
  }

  private charge(who: Pick<LimitedRequest, 'caller' | 'address'>, granted: number): Charge {
    const { algorithm, period, tag } = this.window;
    const calls = Math.floor(granted);
    const limit = { algorithm, limit: calls, period, capacity: calls, tag };
    return { prefix: this.prefix, key: callerKey(who), limit };
  }
}
