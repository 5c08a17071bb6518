import { randomInt } from 'node:crypto';
import RandExp from 'randexp';
import { attempt } from '../../support/attempt.js';

/** Enough that keys made from `[a-z]+` do not collide. */
const keyRepeats = 16;

const escapeClassOrRepeat = /\\.|\[(?:\\.|[^\]\\])*\]|[+*]\??/g;

/** A random text that matches a schema's `pattern`, and is as long as `maxLength` allows. */
export function textMatching(pattern: string, maxLength = Infinity): string {
  for (let repeats = keyRepeats; ; repeats--) {
    const text = generate(pattern, repeats, (from, to) => randomInt(from, to + 1));
    if (text.length <= maxLength || repeats === 1) return text;
  }
}

/** The first short text that matches `pattern` and has at least `minLength` characters, if one is found. */
export function shortTextMatching(pattern: string, minLength: number): string | undefined {
  const expression = new RegExp(pattern, 'u');
  const least = (from: number): number => from;
  const most = (_: number, to: number): number => to;
  // The generator knows less syntax than JavaScript does, such as lookbehind.
  const texts = attempt(() => [
    '',
    generate(pattern, Math.max(minLength, 1), least),
    generate(pattern, minLength, most),
  ]);
  return texts?.find((text) => text.length >= minLength && expression.test(text));
}

/** Texts that may match `pattern`, short ones first. They are the same at every start. */
export function* textsMatching(pattern: string, minLength: number): Generator<string> {
  let state = 1;
  const pick = (from: number, to: number): number =>
    from + ((state = (state * 48_271) % 2_147_483_647) % (to - from + 1));
  for (let tries = 0; tries < 200; tries++) {
    const repeats = 1 + (tries % Math.max(minLength, 8));
    const text = attempt(() => generate(pattern, repeats, tries < 8 ? (from) => from : pick));
    if (text === undefined) return;
    // A pattern without anchors, or with only lookaheads, leaves the rest of the text free.
    yield* [text, text.padEnd(minLength, '0')];
  }
}

function generate(pattern: string, repeats: number, pick: (from: number, to: number) => number): string {
  const bounded = pattern
    .replace(escapeClassOrRepeat, (token) => (/^[+*]/.test(token) ? `{${repeats}}` : token))
    .replace(/\\p\{(\w+)\}/g, (_, category: string) =>
      category.startsWith('N') ? '0' : category === 'Lu' ? 'A' : 'a',
    );
  const generator = new RandExp(bounded);
  generator.max = repeats;
  generator.randInt = pick;
  return generator.gen();
}

/** Documents come with patterns for other engines, and many are valid only without the `u` flag. */
export function compilePattern(pattern: string): RegExp {
  return attempt(() => new RegExp(pattern, 'u')) ?? new RegExp(pattern);
}
