import { resolve } from 'node:path';

/** Where the embedded database keeps its files. */
export function embeddedFolder(dataDir: string): string {
  return resolve(dataDir, 'postgres');
}
