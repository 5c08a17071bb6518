import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repositoryRoot } from './cli.js';

/** The pages at the root and in docs/, as paths from the repository. */
export const pages = [
  'README.md',
  'SECURITY.md',
  ...readdirSync(join(repositoryRoot, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function textOf(page) {
  return readFileSync(join(repositoryRoot, page), 'utf8');
}

/** The fenced blocks of a page, each as `{ language, code, line }`. */
export function blocksOf(page) {
  const text = textOf(page);
  return [...text.matchAll(/^( *)```(\w*).*\n([^]*?)^\1```$/gm)].map(
    ({ 1: indent, 2: language, 3: code, index }) => ({
      language,
      code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
      line: text.slice(0, index).split('\n').length,
    }),
  );
}
