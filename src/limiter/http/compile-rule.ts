import { inspect } from 'node:util';
import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { parseDuration } from '../core/duration.js';
import { parseRate, parseRates, requireCount, type Limit } from '../core/rate.js';
import { compileKey, textReader } from './key.js';
import { compileMatch, type Match } from './match.js';
import type { LimitedRequest } from './request.js';
import type { Rule } from './rule.js';

export interface CompiledRule {
  name: string;
  match: Match;
  priority: number;
  keyOf(request: LimitedRequest, path: string): string;
  limitsOf(request: LimitedRequest): readonly Limit[];
  gap?: Limit;
  /** Bytes and milliseconds. */
  shed?: { memory: number; delay: number };
  stop: boolean;
  exempt: boolean;
  status?: number;
  failsOpen: boolean;
}

const members = [
  ...['name', 'path', 'prefix', 'glob', 'regex', 'methods', 'priority', 'key', 'buckets'],
  ...['rate', 'algorithm', 'burst', 'tiers', 'tier', 'gap', 'shed', 'stop', 'exempt', 'status', 'fail'],
];

/** Validates every member, since a rule may come from a file. */
export function compileRule(rule: Rule): CompiledRule {
  requireMembers(rule, members, 'rule');
  const match = compileMatch(rule);
  const { name = match.description, priority = 0, status, fail = 'closed' } = rule;
  const { stop = false, exempt = false } = rule;
  expect(typeof name === 'string' && name !== '', 'name', 'text', name);
  expect(Number.isFinite(priority), 'priority', 'a number', priority);
  expect(typeof stop === 'boolean', 'value of stop', 'true or false', stop);
  expect(typeof exempt === 'boolean', 'value of exempt', 'true or false', exempt);
  expect(fail === 'open' || fail === 'closed', 'value of fail', 'open or closed', fail);
  if (status !== undefined) {
    expect(Number.isInteger(status) && status >= 400 && status < 600, 'status', 'from 400 to 599', status);
  }
  if (!stop && !exempt && [rule.rate, rule.tiers, rule.gap, rule.shed].every((part) => part === undefined)) {
    throw new RangeError('It does nothing. Give it a rate, tiers, a gap, shed, stop or exempt.');
  }
  return {
    name,
    match,
    priority,
    keyOf: compileKey(rule),
    limitsOf: compileRates(rule),
    gap: rule.gap === undefined ? undefined : parseRate({ limit: 1, period: parseDuration(rule.gap, 'gap') }),
    shed: rule.shed === undefined ? undefined : compileShed(rule.shed),
    stop: stop || exempt,
    exempt,
    status,
    failsOpen: fail === 'open',
  };
}

function compileRates(rule: Rule): CompiledRule['limitsOf'] {
  const { rate = 'unlimited', tiers: rates = {}, tier } = rule;
  const limits = parseRates(rate, rule);
  expect(isObject(rates), 'tiers', 'a map of rates', rates);
  const tiers = Object.entries(rates).map(([name, own]) => ({ name, limits: parseRates(own, rule) }));
  const tierOf = textReader(tier);
  expect(tier === undefined || tierOf !== undefined, 'tier', 'header:NAME or a function', tier);
  if (tiers.length === 0) return () => limits;
  return (request) => {
    const { uid, roles } = request.caller ?? {};
    const held = tierOf ? [tierOf(request)] : uid === undefined ? ['anonymous'] : (roles ?? []);
    return tiers.find(({ name }) => held.includes(name))?.limits ?? limits;
  };
}

function compileShed(shed: NonNullable<Rule['shed']>): CompiledRule['shed'] {
  requireMembers(shed, ['memory_mb', 'event_loop_delay'], 'value of shed');
  const { memory_mb: megabytes, event_loop_delay: delay } = shed;
  if (megabytes !== undefined || delay === undefined) requireCount(megabytes, 'memory_mb');
  return {
    memory: (megabytes ?? Infinity) * 2 ** 20,
    delay: delay === undefined ? Infinity : parseDuration(delay, 'event_loop_delay'),
  };
}

function requireMembers(value: object, known: readonly string[], name: string): void {
  expect(isObject(value), name, 'a map', value);
  const unknown = Object.keys(value).find((member) => !known.includes(member));
  if (unknown !== undefined) {
    throw new RangeError(`It has the unknown key ${unknown}. The nearest is ${nearest(unknown, known)}.`);
  }
}

function expect(holds: boolean, name: string, expected: string, value: unknown): void {
  if (!holds) throw new RangeError(`The ${name} must be ${expected}, not ${inspect(value)}.`);
}
