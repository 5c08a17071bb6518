import { Problem } from '../../support/problem.js';

export interface TextSearch {
  kind: 'like' | 'matches';
  value: string;
}

/** LIKE starts afresh at each character, so only a part that begins by repeating itself has it read a text many times. */
const repetitive = /^(.+?)\1{3}/su;

/** A search for texts made of these parts in order, with anything between them. It reads each text about once. */
export function textSearch(parts: readonly string[], label: string, lengthMax: number): TextSearch {
  if (!parts.slice(1).some((part) => repetitive.test(part))) {
    return { kind: 'like', value: parts.map((part) => part.replace(/[\\_%]/g, '\\$&')).join('%') };
  }
  // For each record, PostgreSQL builds an automaton at a cost that is the square of this length.
  if (parts.join('%').length > lengthMax) {
    throw Problem.field(
      label,
      `repeats itself, and so may have at most ${lengthMax} characters (filter_text_max)`,
    );
  }
  const literals = parts.map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return { kind: 'matches', value: `^${literals.join('.*')}$` };
}
