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
  if (limit === rule?.gap) {
    const detail = `Calls must be ${limit.period} ms apart. ${advice}`;
    return { headers, refusal: new Problem('too-soon', detail, options) };
  }
  const detail = `The limit is ${limit.limit} per ${limit.period / 1000} s. ${advice}`;
  return { headers, refusal: new Problem('too-many', detail, { ...options, status: rule?.status }) };
}

export function headersOf(decision: Decision): Record<string, string> {
  const headers: Record<string, string> = {
    'x-ratelimit-limit': String(decision.limit),
    'x-ratelimit-remaining': String(decision.remaining),
    'x-ratelimit-reset': String(Math.ceil(decision.resetAt / 1000)),
  };
  if (!decision.allowed) headers['retry-after'] = String(Math.ceil(decision.retryAfter / 1000));
  return headers;
}

export function refusedFor(refusal: Problem): Admission {
  return { headers: { ...refusal.headers }, refusal };
}
