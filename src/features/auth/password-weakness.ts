/** The username and address of the password's owner. */
export type OwnNames = readonly (string | null | undefined)[];

const commonWords = new Set(
  `password passw0rd p@ssword p@ssw0rd pass passwd admin administrator root login welcome letmein changeme default
  secret test qwerty qwertz azerty qwertyuiop abc abcd iloveyou sunshine princess football baseball superman batman
  starwars dragon monkey master shadow hello freedom whatever trustno`.split(/\s+/),
);
const runs = ['01234567890', 'abcdefghijklmnopqrstuvwxyz', 'qwertyuiop', 'asdfghjkl', '1q2w3e4r5t6y'];

/**
 * Why a password is easy to guess, as the end of a sentence about it. There are no rules about character
 * classes, which NIST SP 800-63B advises against.
 */
export function passwordWeakness(
  password: string,
  lengthMin: number,
  ownNames: OwnNames,
): string | undefined {
  const plain = password.normalize('NFKC').toLowerCase();
  const backwards = [...plain].reverse().join('');
  if ([...password].length < lengthMin) return `must have at least ${lengthMin} characters`;
  if (ownNames.some((name) => name?.toLowerCase() === plain)) return 'must not be your name or address';
  const isPattern =
    /^(.{1,3})\1+$/su.test(plain) || runs.some((run) => run.includes(plain) || run.includes(backwards));
  const stem = plain.replace(/\d{0,6}!?$/, '');
  return isPattern || commonWords.has(stem) ? 'is too easy to guess' : undefined;
}
