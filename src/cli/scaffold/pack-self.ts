import { exec } from 'node:child_process';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageRoot } from '../../support/package-root.js';
import { SetupError } from '../../support/setup-error.js';
import { ownManifest } from '../common/own-manifest.js';

/**
 * This package as a tarball, so that a scaffold installs wherever the package itself came from. It is packed
 * from a copy without scripts: npm runs `prepare` when it packs, and an installed package has nothing to build.
 */
export async function packSelf(): Promise<{ name: string; bytes: Buffer }> {
  const { scripts, devDependencies, crudwright, ...manifest } = ownManifest();
  const name = `crudwright-${manifest.version}.tgz`;
  const copy = await mkdtemp(join(tmpdir(), 'crudwright-pack-'));
  try {
    const entries = [...manifest.files.filter((entry) => !entry.startsWith('!')), 'LICENSE'];
    await Promise.all(
      entries.map((entry) => cp(join(packageRoot, entry), join(copy, entry), { recursive: true })),
    );
    await writeFile(join(copy, 'package.json'), JSON.stringify(manifest, null, 2));
    // The two options undo what an npm that runs this command may have passed on in the environment.
    await promisify(exec)('npm pack --silent --dry-run=false --pack-destination=.', { cwd: copy });
    return { name, bytes: await readFile(join(copy, name)) };
  } catch (cause) {
    const problem = `crudwright could not pack itself for the new service: ${(cause as Error).message.trim()}`;
    throw new SetupError(problem, { fix: 'check that npm is on the PATH', cause });
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
