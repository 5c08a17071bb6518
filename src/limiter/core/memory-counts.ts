import type { MemoryTable } from '../../store/memory.js';
import type { Algorithm, CountResult } from '../algorithms/algorithm.js';
import { algorithms } from '../algorithms/index.js';
import { injectedClockGrace, type Charge, type ChargeRequest } from './charge.js';

/**
 * The state of one limit on a key. All those of a key form a linked list under the bare key, because joining it to a
 * prefix and hashing the result would cost more than the rest of a decision.
 */
interface Counter {
  prefix: string;
  tag: string;
  state: unknown;
  expires: number;
  next: Counter | undefined;
}

/** The in-process counterpart of `settleInRedis`. */
export function settleInMemory(
  table: MemoryTable,
  charges: readonly Charge[],
  request: ChargeRequest,
): number[] {
  const { need, change, now = table.now } = request;
  const counters = new Array<Counter | undefined>(charges.length);
  const outcomes = new Array<CountResult<unknown>>(charges.length);
  const result = new Array<number>(charges.length * 3);
  let allAllowed = change !== 0;
  for (let index = 0; index < charges.length; index++) {
    const charge = charges[index] as Charge;
    const algorithm = algorithms[charge.limit.algorithm]?.algorithm as Algorithm;
    const counter = (counters[index] = counterOf(table, charge));
    const outcome = algorithm.count(counter?.state, charge.limit, now, need, change);
    outcomes[index] = outcome;
    result[index * 3] = outcome.remaining;
    result[index * 3 + 1] = outcome.resetAt;
    result[index * 3 + 2] = outcome.retryAfter;
    if (outcome.retryAfter > 0) allAllowed = false;
  }
  const grace = request.now === undefined ? 0 : injectedClockGrace;
  for (let index = 0; allAllowed && index < charges.length; index++) {
    const { state: next, resetAt } = outcomes[index] as CountResult<object>;
    const state: unknown = typeof next === 'function' ? next() : next;
    const counter = counters[index];
    const charge = charges[index] as Charge;
    if (resetAt <= now) forgetInMemory(table, charge);
    else if (counter) renew(table, charge.key, counter, state, resetAt - now + grace);
    else add(table, charge, state, resetAt - now + grace);
  }
  return result;
}

export function forgetInMemory(table: MemoryTable, charge: Charge): void {
  const counter = counterOf(table, charge);
  if (!counter) return;
  counter.expires = 0;
  if (!pruneExpired(table, charge.key)) table.delete(charge.key);
}

function counterOf(table: MemoryTable, { prefix, key, limit }: Charge): Counter | undefined {
  let counter = table.get<Counter>(key);
  while (counter && (counter.prefix !== prefix || counter.tag !== limit.tag)) counter = counter.next;
  return counter && counter.expires > table.now ? counter : undefined;
}

function renew(table: MemoryTable, key: string, counter: Counter, state: unknown, ttl: number): void {
  const expires = table.now + ttl;
  if (expires > counter.expires) table.prolong(key, ttl);
  counter.state = state;
  counter.expires = expires;
}

function add(table: MemoryTable, { prefix, key, limit }: Charge, state: unknown, ttl: number): void {
  const next = pruneExpired(table, key);
  const counter: Counter = { prefix, tag: limit.tag, state, expires: table.now + ttl, next };
  table.set(key, counter, Math.max(ttl, table.ttl(key) ?? 0));
}

/** Removes the expired counters from a key's linked list, and returns its new head. */
function pruneExpired(table: MemoryTable, key: string): Counter | undefined {
  const head: Pick<Counter, 'next'> = { next: table.get(key) };
  for (let last = head; last.next;) {
    if (last.next.expires > table.now) last = last.next;
    else last.next = last.next.next;
  }
  return head.next;
}
