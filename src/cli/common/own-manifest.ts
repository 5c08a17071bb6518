import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../support/package-root.js';

export interface OwnManifest {
  version: string;
  description: string;
  files: string[];
  engines: Record<string, string>;
  dependencies: Record<string, string>;
  [other: string]: unknown;
}

/** This package's package.json. */
export function ownManifest(): OwnManifest {
  return JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as OwnManifest;
}
