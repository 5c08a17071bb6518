import { closest, distance } from 'fastest-levenshtein';

/** The known name that a misspelt or shortened one most resembles, in any letter case. */
export function nearest(name: string, known: Iterable<string>): string | undefined {
  const byLowerCase = new Map([...known].map((candidate) => [candidate.toLowerCase(), candidate]));
  if (byLowerCase.size === 0) return undefined;
  const [given, all] = [name.toLowerCase(), [...byLowerCase.keys()]];
  const likely = [all.filter((one) => isTypoOf(given, one)), all.filter((one) => one.startsWith(given)), all];
  return byLowerCase.get(closest(given, likely.find((some) => some.length > 0) ?? all));
}

/** The known name that is one typo away, for places where an unknown name may be intended. */
export function misspelt(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name) || name.length < 3 || /\d$/.test(name)) return undefined;
  return known.find((one) => isTypoOf(name.toLowerCase(), one.toLowerCase()));
}

/** One letter is wrong, missing or too many, or two have changed places. */
function isTypoOf(given: string, meant: string): boolean {
  const lettersOf = (word: string): string => [...word].sort().join('');
  return distance(given, meant) <= (lettersOf(given) === lettersOf(meant) ? 2 : 1);
}
