import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const fixtures = fileURLToPath(new URL('fixtures', import.meta.url));

const releases = readdirSync(fixtures).map((name) => JSON.parse(readFileSync(join(fixtures, name), 'utf8')));

/** The lines of one kind, such as `flags`, that any release had. */
export function released(kind) {
  return releases.flatMap((release) => release[kind]);
}
