import { closest } from 'fastest-levenshtein';

/** The known name that a misspelt one most resembles, in any letter case. */
export function nearest(name: string, known: Iterable<string>): string | undefined {
  const byLowerCase = new Map([...known].map((candidate) => [candidate.toLowerCase(), candidate]));
  if (byLowerCase.size === 0) return undefined;
  return byLowerCase.get(closest(name.toLowerCase(), [...byLowerCase.keys()]));
}
