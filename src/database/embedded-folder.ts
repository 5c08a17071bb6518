import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** Where the embedded database keeps its files. */
export function embeddedFolder(dataDir: string): string {
  return resolve(dataDir, 'postgres');
}

/** PGlite checks only this file, and creates a new database if it is missing. */
export function hasVersionFile(dataDir: string): boolean {
  return existsSync(join(embeddedFolder(dataDir), 'PG_VERSION'));
}
