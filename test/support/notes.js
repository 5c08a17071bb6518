import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repositoryRoot } from './cli.js';

/** The text of the sample document: notes with a `title` and a `text`, under /notes. */
export const notesDocument = readFileSync(
  join(repositoryRoot, 'src/cli/templates/openapi.yaml.tmpl'),
  'utf8',
);
