// Times the quick tests that two built checkouts share, in turns, each with its own runner:
// node bench/test-time.js OTHER_CHECKOUT [rounds] [folders and files under test/]
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { machine, median } from './support/figures.js';

const [other, rounds = 1, ...named] = process.argv.slice(2);
const checkouts = { other: resolve(other), this: fileURLToPath(new URL('..', import.meta.url)) };
const files = readdirSync(join(checkouts.other, 'test'), { recursive: true })
  .filter((file) => file.endsWith('.test.js') && !file.startsWith(`slow${sep}`))
  .filter((file) => named.length === 0 || named.some((name) => file.startsWith(name)))
  .sort();
const absent = files.filter((file) => !existsSync(join(checkouts.this, 'test', file)));
if (absent.length > 0) throw new Error(`This checkout lacks ${absent.join(', ')}.`);

/** The shell's `time` also counts the processes that the tests start. */
function time(cwd, names) {
  const { status, stdout, stderr } = spawnSync(
    'bash',
    ['-c', 'time -p "$@"', 'bash', process.execPath, 'test/run.js', ...names],
    { cwd, encoding: 'utf8', maxBuffer: Infinity },
  );
  if (status !== 0) throw new Error(`The tests of ${cwd} failed:\n${stdout.slice(-5000)}${stderr}`);
  const seconds = (name) => Number(new RegExp(`^${name} (.+)`, 'm').exec(stderr)[1]);
  const passed = Number(/^. pass (\d+)/m.exec(stdout)[1]);
  return { passed, 'elapsed, s': seconds('real'), 'processor, s': seconds('user') + seconds('sys') };
}

// Each side makes what it keeps between runs.
for (const cwd of Object.values(checkouts)) time(cwd, ['compatibility/releases.test.js']);
const runs = { other: [], this: [] };
for (let round = 0; round < rounds; round++) {
  for (const [side, cwd] of Object.entries(checkouts)) runs[side].push(time(cwd, files));
}

const row = (figureOf) =>
  Object.fromEntries(Object.keys(runs.this[0]).map((name) => [name, Number(figureOf(name).toFixed(2))]));
const [before, now] = Object.values(runs).map((all) => row((name) => median(all.map((run) => run[name]))));
console.log(`${machine}; ${files.length} files; medians of ${rounds} rounds`);
console.table({ other: before, this: now, ratio: row((name) => now[name] / before[name]) });
