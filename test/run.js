// Runs the quick suite, or the folders and files under test/ that are named: node test/run.js slow/docs
// TEST_CONCURRENCY is the number of files that run at once.
import {
  chmodSync,
  createWriteStream,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  statSync,
} from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, relative, sep } from 'node:path';
import { run } from 'node:test';
import { spec, tap } from 'node:test/reporters';
import { fileURLToPath } from 'node:url';
import { compile } from './support/compiled-database.cjs';

const testFolder = fileURLToPath(new URL('.', import.meta.url));
const cache = join(testFolder, '..', 'node_modules', '.cache', 'crudwright');

/** These go first, so that the run does not end with one of them alone. */
const longest =
  'model costly-inputs random-schemas serve public login evolution scaffold package deploys'.split(' ');

function testFilesIn(path) {
  if (!existsSync(path)) return [];
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { recursive: true })
    .filter((entry) => entry.endsWith('.test.js') && !entry.split(sep).includes('node_modules'))
    .sort()
    .map((entry) => join(path, entry));
}

/** A database is a thousand files, which are made and removed far sooner in memory. */
function memoryFolder() {
  if (process.env.TMPDIR || process.platform !== 'linux') return undefined;
  if (!/ \/dev\/shm tmpfs rw(?!\S*noexec)/.test(readFileSync('/proc/mounts', 'utf8'))) return undefined;
  const { bavail, bsize } = statfsSync('/dev/shm');
  return bavail * bsize > 4e9 ? '/dev/shm' : undefined;
}

const named = process.argv.slice(2);
const isSlow = (file) => relative(testFolder, file).startsWith(`slow${sep}`);
const isLong = (file) => longest.some((name) => file.endsWith(`${sep}${name}.test.js`));
const files = (
  named.length > 0
    ? named.flatMap((name) => testFilesIn(join(testFolder, name)))
    : testFilesIn(testFolder).filter((file) => !isSlow(file))
).sort((a, b) => isLong(b) - isLong(a));

if (files.length === 0) {
  console.error(`There are no tests in ${named.join(', ')}.`);
  process.exit(1);
}

const isQuick = !files.some(isSlow);
const scratch = mkdtempSync(join(memoryFolder() ?? tmpdir(), 'crudwright-run-'));
// PostgreSQL runs as another user.
chmodSync(scratch, 0o711);
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
Object.assign(process.env, { TMPDIR: scratch, TEST_SHORT_LIVED: 'true' });
const preload = `--require ${JSON.stringify(join(testFolder, 'support', 'preload.cjs'))}`;
process.env.TEST_DATABASE_CODE = compile(cache) ?? '';
process.env.NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} ${preload}`;
// Node 22 and later keep compiled modules there.
process.env.NODE_COMPILE_CACHE ??= join(cache, 'modules');

// Slow suites start servers of their own, and some of them watch the clock. Quick ones also wait, so there is one
// more than there are cores. An embedded database takes several hundred megabytes, which bounds them.
const concurrency = Number(
  process.env.TEST_CONCURRENCY ?? (isQuick ? Math.min(availableParallelism() + 1, 4) : 1),
);
const events = run({ files, concurrency, timeout: 900_000 }).on('test:fail', ({ todo }) => {
  if (!todo) process.exitCode = 1;
});
events.compose(new spec()).pipe(process.stdout);
if (process.env.TEST_TAP_FILE) events.compose(tap).pipe(createWriteStream(process.env.TEST_TAP_FILE));
