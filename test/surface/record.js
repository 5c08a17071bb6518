// Runs a built checkout of a release, and stores in fixtures/COMMIT.json what it offers beyond the releases there:
//   node test/surface/record.js CHECKOUT
import { subscribe } from 'node:diagnostics_channel';
import { join, resolve } from 'node:path';
import { run, scratchFolder, writeFiles } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { importFrom, observeCommands, observeExports, observeService, observeVariables } from './observe.js';
import { fixtures, released } from './released.js';

const checkout = resolve(process.argv[2]);
const git = async (...args) => succeeded(await run('git', args, { cwd: checkout }));
if (await git('status', '--porcelain')) throw new Error('The checkout differs from its commit.');
const commit = (await git('rev-parse', 'HEAD')).slice(0, 7);

// The router itself says which routes there are.
const [routes, variables] = [new Set(), new Set()];
subscribe('fastify.initialization', ({ fastify }) =>
  fastify.addHook('onRoute', ({ method, url }) => {
    for (const one of [method].flat()) routes.add(`${one} ${url.replace(/:\w+/g, '{}')}`);
  }),
);
const { createService, ServiceConfig } = await importFrom(checkout);
const stores = { data_dir: scratchFolder() };
await (await createService({ path: checkout, env: {}, settings: { ...stores, log_level: 'error' } })).close();
for (const name of Object.keys(ServiceConfig.load({ root: join(checkout, 'dist'), env: {} }).settings))
  variables.add(name.toUpperCase()).add(`CRUDWRIGHT_${name.toUpperCase()}`);

const found = {
  ...(await observeExports(checkout)),
  ...(await observeCommands(checkout)),
  variables: await observeVariables(checkout, [...variables]),
  ...(await observeService(checkout, { data_dir: scratchFolder() }, [...routes])),
};
const added = Object.entries(found).map(([kind, lines]) => {
  const known = new Set(released(kind));
  return [kind, lines.filter((line) => !known.has(line)).sort()];
});
writeFiles(fixtures, { [`${commit}.json`]: `${JSON.stringify(Object.fromEntries(added), null, 2)}\n` });
