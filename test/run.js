// Runs the quick suite, or the folders and files under test/ that are named: node test/run.js slow/docs
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const testFolder = fileURLToPath(new URL('.', import.meta.url));

function testFilesIn(path) {
  if (!existsSync(path)) return [];
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { recursive: true })
    .filter((entry) => entry.endsWith('.test.js') && !entry.split(sep).includes('node_modules'))
    .sort()
    .map((entry) => join(path, entry));
}

const named = process.argv.slice(2);
const isSlow = (file) => relative(testFolder, file).startsWith(`slow${sep}`);
const files =
  named.length > 0
    ? named.flatMap((name) => testFilesIn(join(testFolder, name)))
    : testFilesIn(testFolder).filter((file) => !isSlow(file));

if (files.length === 0) {
  console.error(`There are no tests in ${named.join(', ')}.`);
  process.exit(1);
}

// Slow suites start servers of their own, and some of them watch the clock. An embedded database takes
// several hundred megabytes, which bounds the rest.
const concurrency = files.some(isSlow) ? 1 : Math.min(availableParallelism(), 4);
const reporters = ['--test-reporter=spec', '--test-reporter-destination=stdout'];
if (process.env.TEST_TAP_FILE) {
  reporters.push('--test-reporter=tap', `--test-reporter-destination=${process.env.TEST_TAP_FILE}`);
}

const { status } = spawnSync(
  process.execPath,
  ['--test', `--test-concurrency=${concurrency}`, '--test-timeout=900000', ...reporters, ...files],
  { stdio: 'inherit' },
);
process.exit(status ?? 1);
