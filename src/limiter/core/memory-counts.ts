import type { MemoryTable } from '../../store/memory.js';
import type { Algorithm, Answer } from '../algorithms/algorithm.js';
import { algorithms } from '../algorithms/index.js';
import { injectedClockGrace, type Charge, type Demand } from './charge.js';

/**
 * The state of one limit on a key. All those of a key form a chain under the bare key, because joining it to a
 * prefix and hashing the result would cost more than the rest of a decision.
 */
interface Count {
  prefix: string;
  tag: string;
  state: unknown;
  expires: number;
  next: Count | undefined;
}

/** The twin of `settleInRedis`. */
export function settleInMemory(table: MemoryTable, charges: readonly Charge[], demand: Demand): number[] {
  const { need, change, now = table.now } = demand;
  const counts = new Array<Count | undefined>(charges.length);
  const answers = new Array<Answer<unknown>>(charges.length);
  const result = new Array<number>(charges.length * 3);
  let agreed = change !== 0;
  for (let index = 0; index < charges.length; index++) {
    const charge = charges[index] as Charge;
    const { algorithm, limit, period, capacity } = charge.limit;
    const count = (counts[index] = countOf(table, charge));
    const answer = (algorithms[algorithm]?.algorithm as Algorithm).answer(count?.state, {
      now,
      limit,
      period,
      capacity,
      need,
      change,
    });
    answers[index] = answer;
    result[index * 3] = answer.remaining;
    result[index * 3 + 1] = answer.resetAt;
    result[index * 3 + 2] = answer.retryAfter;
    if (answer.retryAfter > 0) agreed = false;
  }
  const grace = demand.now === undefined ? 0 : injectedClockGrace;
  for (let index = 0; agreed && index < charges.length; index++) {
    const { state: next, resetAt } = answers[index] as Answer<object>;
    const state: unknown = typeof next === 'function' ? next() : next;
    const count = counts[index];
    const charge = charges[index] as Charge;
    if (resetAt <= now) forgetInMemory(table, charge);
    else if (count) renew(table, charge.key, count, state, resetAt - now + grace);
    else add(table, charge, state, resetAt - now + grace);
  }
  return result;
}

export function forgetInMemory(table: MemoryTable, charge: Charge): void {
  const count = countOf(table, charge);
  if (!count) return;
  count.expires = 0;
  if (!liveOnes(table, charge.key)) table.delete(charge.key);
}

function countOf(table: MemoryTable, { prefix, key, limit }: Charge): Count | undefined {
  let count = table.get<Count>(key);
  while (count && (count.prefix !== prefix || count.tag !== limit.tag)) count = count.next;
  return count && count.expires > table.now ? count : undefined;
}

function renew(table: MemoryTable, key: string, count: Count, state: unknown, ttl: number): void {
  const expires = table.now + ttl;
  if (expires > count.expires) table.prolong(key, ttl);
  count.state = state;
  count.expires = expires;
}

function add(table: MemoryTable, { prefix, key, limit }: Charge, state: unknown, ttl: number): void {
  const count: Count = {
    prefix,
    tag: limit.tag,
    state,
    expires: table.now + ttl,
    next: liveOnes(table, key),
  };
  table.set(key, count, Math.max(ttl, table.ttl(key) ?? 0));
}

/** Takes the expired counts out of a key's chain, and gives the first of the rest. */
function liveOnes(table: MemoryTable, key: string): Count | undefined {
  const head: Pick<Count, 'next'> = { next: table.get(key) };
  for (let last = head; last.next;) {
    if (last.next.expires > table.now) last = last.next;
    else last.next = last.next.next;
  }
  return head.next;
}
