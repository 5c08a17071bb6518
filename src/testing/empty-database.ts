import { cpSync, existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { EmbeddedEngine } from '../database/embedded-engine.js';
import { packageRoot } from '../support/package-root.js';

/** Creating an embedded database takes seconds, so the first is kept and later tests get a copy. */
export async function addEmptyDatabase(dataDir: string): Promise<void> {
  const version = /pglite": "(.+)"/.exec(readFileSync(join(packageRoot, 'package.json'), 'utf8'))?.[1];
  const kept = join(packageRoot, 'node_modules', '.cache', 'crudwright', `empty-${version}`);
  if (existsSync(kept)) return cpSync(kept, dataDir, { recursive: true });
  await (await EmbeddedEngine.open(dataDir)).close();
  const draft = `${kept}-${basename(dataDir)}`;
  try {
    cpSync(dataDir, draft, { recursive: true });
    renameSync(draft, kept);
  } catch {
    // The package's folder is read-only, or another test was quicker.
    if (existsSync(draft)) rmSync(draft, { recursive: true, force: true });
  }
}
