// Has a built checkout of a release fill a PostgreSQL database and an embedded one, and stores both in
// fixtures/COMMIT with the replies that it then gives. That folder must hold the document and the policy.
//   node test/compatibility/record-release.js CHECKOUT
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { brotliCompressSync, constants } from 'node:zlib';
import { run, scratchFolder, writeFiles } from '../support/cli.js';
import { adminPassword } from '../support/login.js';
import { succeeded } from '../support/scaffold.js';
import { startPostgres } from '../support/servers.js';
import { dumpOf } from './dump.js';
import { fill, revisit, visiting } from './visits.js';

const checkout = resolve(process.argv[2]);
const output = async (command, ...args) => succeeded(await run(command, args, { cwd: checkout }));
if (await output('git', 'status', '--porcelain')) throw new Error('The checkout differs from its commit.');
const commit = (await output('git', 'rev-parse', 'HEAD')).slice(0, 7);
const folder = fileURLToPath(new URL(`fixtures/${commit}`, import.meta.url));
const release = await import(pathToFileURL(join(checkout, 'dist/index.js')));

/** `save` stores the database between the two visits, while no service has it open. */
async function record(name, stores, settings, save) {
  const visit = (more, steps) =>
    visiting(release, join(folder, 'openapi.yaml'), { ...stores, ...settings, ...more }, steps);
  const facts = await visit({ admin_password: adminPassword }, fill);
  await save();
  await sleep(1000);
  const replies = await visit({}, (site) => revisit(site, facts));
  const lines = replies.map((reply) => `    ${JSON.stringify(reply)}`).join(',\n');
  const head = JSON.stringify({ settings, facts }, null, 2).slice(0, -2);
  writeFiles(folder, { [`${name}.json`]: `${head},\n  "replies": [\n${lines}\n  ]\n}\n` });
}

const dataDir = scratchFolder();
await record('embedded', { data_dir: dataDir }, {}, async () => {
  const archive = join(scratchFolder(), 'embedded.tar');
  const anonymous = ['--owner=0', '--group=0', '--numeric-owner'];
  await output('tar', '--format=ustar', '--sort=name', ...anonymous, '-cf', archive, '-C', dataDir, '.');
  const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
  writeFiles(folder, { 'embedded.tar.br': brotliCompressSync(readFileSync(archive), { params }) });
});

const postgres = await startPostgres();
const secrets = { db_aes_secret: 'opens-this-fixture-and-nothing-else' };
await record('postgres', { data_dir: scratchFolder(), db_url: postgres.url }, secrets, async () => {
  writeFiles(folder, { 'postgres.sql': await dumpOf(postgres.url) });
}).finally(() => postgres.close());
