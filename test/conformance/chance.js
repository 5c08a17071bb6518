import { createHash } from 'node:crypto';

/** Random choices that are the same for the same seed. */
export function chanceFrom(seed) {
  let count = 0;
  const fraction = () => createHash('md5').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1));
  return {
    between,
    maybe: (likelihood = 0.5) => fraction() < likelihood,
    pick: (choices) => choices[between(0, choices.length - 1)],
  };
}
