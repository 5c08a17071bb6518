import { METHODS } from 'node:http';
import { inspect } from 'node:util';
import { normalizePath } from './request.js';
import type { Rule } from './rule.js';

const kinds = ['path', 'prefix', 'glob', 'regex'] as const;

export interface Match {
  /** What it matches, in words. */
  description: string;
  /** `path` is in its normal form. */
  test(method: string, path: string): boolean;
}

export function compileMatch(rule: Rule): Match {
  const [kind, second] = kinds.filter((candidate) => rule[candidate] !== undefined);
  if (second) throw new RangeError(`It has both ${kind} and ${second}, and can match by only one.`);
  const pattern = kind ? patternOf(kind, rule[kind]) : /^/;
  const methods = rule.methods === undefined ? undefined : methodsOf(rule.methods);
  return {
    description: [methods?.join(','), kind ? `${kind} ${String(rule[kind])}` : 'every path'].join(' ').trim(),
    // A HEAD request costs the server what its GET does.
    test: (method, path) =>
      (!methods || methods.includes(method) || (method === 'HEAD' && methods.includes('GET'))) &&
      pattern.test(path),
  };
}

function patternOf(kind: (typeof kinds)[number], value: unknown): RegExp {
  if (kind === 'regex' && value instanceof RegExp) {
    return new RegExp(value, value.flags.replace(/[gy]/g, ''));
  }
  if (typeof value !== 'string') throw new TypeError(`The ${kind} must be text, not ${inspect(value)}.`);
  if (kind === 'regex') return new RegExp(value, 's');
  if (!value.startsWith('/')) throw new RangeError(`The ${kind} ${inspect(value)} must start with a slash.`);
  if (/[?#{]/.test(value) || (kind !== 'glob' && value.includes('*'))) {
    throw new RangeError(`The ${kind} ${inspect(value)} would never match. For any id, write glob: /pets/*.`);
  }
  const literal = normalizePath(value).replace(/[\\^$.+()[\]{}|?]/g, '\\$&');
  if (kind === 'path') return new RegExp(`^${literal}$`);
  if (kind === 'prefix') return new RegExp(`^${literal.replace(/\/$/, '')}(/|$)`);
  const wild = literal.replace(/\/\*\*(?=\/|$)|\*+/g, (stars) =>
    stars.startsWith('/') ? '(/.*)?' : '[^/]*',
  );
  return new RegExp(`^${wild}$`, 's');
}

function methodsOf(methods: unknown): string[] {
  const names = [methods].flat().map((method) => String(method).toUpperCase());
  if (names.length === 0 || names.some((name) => !METHODS.includes(name))) {
    throw new RangeError(`The methods must be a list such as [GET, POST], not ${inspect(methods)}.`);
  }
  return names;
}
