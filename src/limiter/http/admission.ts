import { Problem } from '../../support/problem.js';
import type { Charge } from '../core/charge.js';
import { isTighter, type Decision } from '../core/decision.js';
import { decisionOf } from '../core/ledger.js';
import type { CompiledRule } from './compile-rule.js';

/** Whether a request may go on. `headers` belong on the reply either way. */
export interface Admission {
  /** `X-RateLimit-*`, and `Retry-After` on a refusal. */
  headers: Record<string, string>;
  /** The error to answer with. Absent if the request may go on. */
  refusal?: Problem;
}

export interface RuleCharge extends Charge {
  /** Absent for the granted rate. */
  readonly rule?: CompiledRule;
}

/** The headers describe the tightest rate. A `gap` appears in them only when it refuses the request. */
export function admissionOf(charges: readonly RuleCharge[], settled: readonly number[]): Admission {
  let tightest: Decision | undefined;
  let cause: RuleCharge | undefined;
  for (let index = 0; index < charges.length; index++) {
    const charge = charges[index] as RuleCharge;
    const decision = decisionOf(settled, index, charge);
    if (decision.allowed && charge.limit === charge.rule?.gap) continue;
    if (!tightest || isTighter(decision, tightest)) {
      tightest = decision;
      cause = charge;
    }
  }
  if (!tightest || !cause) return { headers: {} };

  const headers = headersOf(tightest);
  if (tightest.allowed) return { headers };

  const { rule, limit } = cause;
  const options = { headers, members: rule && { rule: rule.name } };
  const advice = `Try again in ${headers['retry-after']} s.`;
  const refusal =
    limit === rule?.gap
      ? new Problem('too-soon', `Calls must be ${limit.period} ms apart. ${advice}`, options)
      : new Problem('too-many', `The limit is ${limit.limit} per ${limit.period / 1000} s. ${advice}`, {
          ...options,
          status: rule?.status,
        });
  return { headers, refusal };
}

export function headersOf({
  allowed,
  limit,
  remaining,
  resetAt,
  retryAfter,
}: Decision): Record<string, string> {
  const headers: Record<string, string> = {
    'x-ratelimit-limit': String(limit),
    'x-ratelimit-remaining': String(remaining),
    'x-ratelimit-reset': String(Math.ceil(resetAt / 1000)),
  };
  if (!allowed) headers['retry-after'] = String(Math.ceil(retryAfter / 1000));
  return headers;
}

export function refusedFor(refusal: Problem): Admission {
  return { headers: { ...refusal.headers }, refusal };
}
