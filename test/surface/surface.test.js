// All that a release offered is still there. record.js wrote the fixtures, and no line may be taken from them.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { repositoryRoot } from '../support/cli.js';
import { scratchStores } from '../support/stores.js';
import { observeCommands, observeExports, observeService, observeVariables } from './observe.js';
import { released } from './released.js';

function assertNoneGone(found) {
  const gone = Object.entries(found).flatMap(([kind, lines]) => {
    assert.ok(released(kind).length > 0, `No ${kind} are recorded.`);
    // A protected member may become public.
    const present = new Set(lines.flatMap((line) => [line, `protected ${line}`]));
    return released(kind).flatMap((line) => (present.has(line) ? [] : `${kind}: ${line}`));
  });
  assert.deepEqual(gone, []);
}

it('keeps the exports, with their public and protected members', async () => {
  assertNoneGone(await observeExports(repositoryRoot, released('exports')));
});

it('keeps the commands, with their arguments and flags', async () => {
  assertNoneGone(await observeCommands(repositoryRoot));
});

it('keeps the environment variables', async () => {
  const names = released('variables').map((line) => line.split(' ')[0]);
  assertNoneGone({ variables: await observeVariables(repositoryRoot, names) });
});

it('keeps the settings and the routes', async (t) => {
  const { settings, drop } = await scratchStores();
  t.after(drop);
  const routes = released('routes').map((line) => line.replace(/ \d+$/, ''));
  assertNoneGone(await observeService(repositoryRoot, settings, routes));
});
