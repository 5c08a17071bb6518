import type * as Regexpp from '@eslint-community/regexpp';
import { createRequire } from 'node:module';
import type * as Re2 from 're2js';
import { attempt } from '../../support/attempt.js';

type Node = Regexpp.AST.Node;
type Range = [first: number, last: number];

/** A pattern whose matching takes time in proportion to the text. */
export interface LinearPattern {
  test(text: string): boolean;
  /** The most work for each character. */
  size: number;
}

// Loaded with the first pattern, since most starts need neither.
const require = createRequire(import.meta.url);
const lastCodePoint = 0x10ffff;
const lineTerminators = [0x0a, 0x0d, 0x2028, 0x2029];
const rangesOfSets = new Map<string, Range[]>();

/**
 * The pattern for RE2, meaning just what it does in JavaScript. `undefined` for one with a backreference, a repeat of
 * over 1,000, or a lookaround anywhere but directly after a leading `^`.
 */
export function linearPattern(pattern: string): LinearPattern | undefined {
  const { RegExpParser } = require('@eslint-community/regexpp') as typeof Regexpp;
  const { RE2JS } = require('re2js') as typeof Re2;
  return attempt(() => {
    const parsed = new RegExpParser().parsePattern(pattern, 0, pattern.length, { unicode: true });
    const parts = conjunctsOf(parsed).map(({ source, holds }) => ({ program: RE2JS.compile(source), holds }));
    return {
      test: (text) => parts.every(({ program, holds }) => program.test(text) === holds),
      size: parts.reduce((sum, { program }) => sum + program.programSize(), 0),
    };
  });
}

/** `^(?=a)(?!b)c`, as password rules are written, is three patterns that each start at the beginning. */
function conjunctsOf({ alternatives }: Regexpp.AST.Pattern): { source: string; holds: boolean }[] {
  const [first, ...rest] = alternatives.length === 1 ? (alternatives[0]?.elements ?? []) : [];
  if (first?.raw !== '^') return [{ source: either(alternatives), holds: true }];
  const conjuncts = [];
  for (let next = rest[0]; next?.type === 'Assertion' && next.kind === 'lookahead'; next = rest[0]) {
    conjuncts.push({ source: `^${either(next.alternatives)}`, holds: !next.negate });
    rest.shift();
  }
  return [...conjuncts, { source: `^${rest.map(translate).join('')}`, holds: true }];
}

function either(alternatives: readonly Regexpp.AST.Alternative[]): string {
  return `(?:${alternatives.map(({ elements }) => elements.map(translate).join('')).join('|')})`;
}

function translate(node: Node): string {
  switch (node.type) {
    case 'Character':
    case 'CharacterSet':
    case 'CharacterClass':
      return classOf(rangesOf(node));
    case 'Quantifier':
      return `(?:${translate(node.element)}){${node.min},${node.max === Infinity ? '' : node.max}}`;
    case 'CapturingGroup':
      return either(node.alternatives);
    case 'Group':
      if (!node.modifiers) return either(node.alternatives);
      break;
    case 'Assertion':
      if (node.kind !== 'lookahead' && node.kind !== 'lookbehind') return node.raw;
  }
  throw new SyntaxError(`RE2 has nothing like ${node.raw}.`);
}

function rangesOf(node: Node): Range[] {
  if (node.type === 'Character') return [[node.value, node.value]];
  if (node.type === 'CharacterClassRange') return [[node.min.value, node.max.value]];
  if (node.type !== 'CharacterClass') return rangesOfSet(node.raw);
  const ranges = (node.elements as Node[]).flatMap(rangesOf);
  return node.negate ? complementOf(ranges) : ranges;
}

/** The two engines disagree on `.`, `\s` and the names of properties, so JavaScript is asked what each stands for. */
function rangesOfSet(set: string): Range[] {
  if (set === '.') return complementOf(lineTerminators.map((point) => [point, point]));
  if (/^\\[DSWP]/.test(set)) return complementOf(rangesOfSet(set.slice(0, 2).toLowerCase() + set.slice(2)));
  let ranges = rangesOfSets.get(set);
  if (ranges) return ranges;
  ranges = [];
  const expression = new RegExp(set, 'u');
  const end = set === '\\s' ? 0xffff : set.length === 2 ? 0x7f : lastCodePoint;
  for (let point = 0; point <= end; point++) {
    if (!expression.test(String.fromCodePoint(point))) continue;
    const last = ranges.at(-1);
    if (last?.[1] === point - 1) last[1] = point;
    else ranges.push([point, point]);
  }
  rangesOfSets.set(set, ranges);
  return ranges;
}

function complementOf(ranges: readonly Range[]): Range[] {
  const gaps: Range[] = [];
  let next = 0;
  for (const [first, last] of ranges.toSorted(([one], [other]) => one - other)) {
    if (first > next) gaps.push([next, first - 1]);
    next = Math.max(next, last + 1);
  }
  return next > lastCodePoint ? gaps : [...gaps, [next, lastCodePoint]];
}

function classOf(ranges: readonly Range[]): string {
  const point = (value: number): string => `\\x{${value.toString(16)}}`;
  if (ranges.length === 0) return `[^${point(0)}-${point(lastCodePoint)}]`;
  return `[${ranges.map(([first, last]) => `${point(first)}-${point(last)}`).join('')}]`;
}
