import { Problem } from '../../support/problem.js';
import type { Feature } from '../feature.js';
import type { Deps, FileFeature } from './open-files.js';

const filesAreOff = 'Files are off. Set file_store_url, or outside production files_enable.';

/** Files and pictures, in a folder or an S3 store. A service that has them off does not load their code. */
export default async function createFiles(deps: Deps): Promise<Feature<FileFeature>> {
  if (deps.settings.files_enable) return (await import('./open-files.js')).openFiles(deps);
  const refuse = (): Promise<never> => Promise.reject(new Problem('not-implemented', filesAreOff));
  return { provides: { files: { create: refuse, read: refuse } } };
}
