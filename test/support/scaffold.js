import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { repositoryRoot, run, runCli, scratchFolder } from './cli.js';

/** Asserts that a command ended well, and gives what it printed. */
export function succeeded({ status, stdout, stderr }) {
  assert.equal(status, 0, `${stdout}${stderr}`);
  return stdout;
}

/** A scaffold that uses this checkout and its packages, in place of an `npm install`. */
export async function linkedScaffold(document) {
  const folder = join(scratchFolder(), 'service');
  succeeded(await runCli(['new', folder, ...(document ? ['--openapi', document] : [])]));
  return linkPackages(folder);
}

export function linkPackages(folder) {
  const [from, to] = [join(repositoryRoot, 'node_modules'), join(folder, 'node_modules')];
  mkdirSync(to);
  for (const name of readdirSync(from)) symlinkSync(join(from, name), join(to, name), 'junction');
  symlinkSync(repositoryRoot, join(to, 'crudwright'), 'junction');
  return folder;
}

/** The errors that the compiler finds in a project, each on one line that starts with its file. */
export async function typeErrors(folder, ...flags) {
  const compiler = join(repositoryRoot, 'node_modules/typescript/bin/tsc');
  const { status, stdout, stderr } = await run(process.execPath, [compiler, '--pretty', 'false', ...flags], {
    cwd: folder,
  });
  const errors = `${stdout}${stderr}`.split(/\n(?=\S)/).filter((line) => line.trim() !== '');
  assert.equal(status === 0, errors.length === 0, `The compiler ended with ${status}.`);
  return errors.map((error) => error.replace(/\s+/g, ' '));
}
