import { mayHoldLongNumbers, parseExactJson } from '../../support/json.js';
import { Problem } from '../../support/problem.js';

/** PostgreSQL stores neither, and would refuse one and silently replace the other. */
const unstorable = /[\0\p{Surrogate}]/u;

/** PostgreSQL writes `1e308` out in full, so a body of such numbers would come back fifty times its size. */
const expandedDigitsMax = 8_000_000;

/** Parses JSON from a client, and refuses what could not be stored as it was sent. It rounds no number. */
export function readJson(text: string, label: string, maxDepth: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the text, which may hold a password.
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    throw Problem.field(label, `is not valid JSON${position ? ` at position ${position}` : ''}`);
  }
  requireStorable(value, label, maxDepth);
  // The parser that keeps long numbers recurses, so it runs only once the depth is known to be safe.
  return mayHoldLongNumbers(text) ? parseExactJson(text) : value;
}

export function requireStorable(root: unknown, label: string, maxDepth: number): void {
  const path: (string | number)[] = [];
  let digits = 0;
  const refuse = (message: string): never => {
    throw Problem.field(path.length > 0 ? path.join('.').slice(0, 200) : label, message);
  };
  const visit = (value: unknown): void => {
    if (typeof value === 'string') {
      if (unstorable.test(value)) refuse('must not hold a NUL character or half of a surrogate pair');
    } else if (typeof value === 'number') {
      if (!Number.isFinite(value)) refuse('is too large a number');
      const size = Math.abs(value);
      if (size >= 1e21 || (size < 1e-21 && size > 0)) digits += Math.abs(Math.log10(size));
      if (digits > expandedDigitsMax)
        refuse(`takes the numbers past ${expandedDigitsMax} digits when written out`);
    } else if (typeof value === 'object' && value !== null) {
      if (path.length >= maxDepth)
        throw Problem.field(label, `is nested deeper than ${maxDepth} levels (json_depth_max)`);
      for (const name of Array.isArray(value) ? value.keys() : Object.keys(value)) {
        if (typeof name === 'string') visit(name);
        path.push(name);
        visit((value as Record<string, unknown>)[name]);
        path.pop();
      }
    }
  };
  visit(root);
}
