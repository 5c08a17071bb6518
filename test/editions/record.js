// Has a built checkout of edition 1's release serve the clinic, alone and as a scaffold, and stores each database with
// the replies that it gives:
//   node test/editions/record.js CHECKOUT
import { cpSync, symlinkSync, mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { dumpOf } from '../compatibility/dump.js';
import { run, scratchFolder, serve, writeFiles } from '../support/cli.js';
import { adminPassword, logIn } from '../support/login.js';
import { succeeded } from '../support/scaffold.js';
import { startPostgres } from '../support/servers.js';
import { clinic, fill, readAll } from './clinic.js';

const checkout = resolve(process.argv[2]);
const command = join(checkout, 'dist/cli/main.js');
const fixtures = fileURLToPath(new URL('fixtures', import.meta.url));
const folder = scratchFolder({ 'openapi.json': clinic });
const paths = { document: join(folder, 'openapi.json'), scaffold: join(folder, 'service') };

succeeded(await run(process.execPath, [command, 'new', paths.scaffold, '--openapi', paths.document]));
mkdirSync(join(paths.scaffold, 'node_modules'));
symlinkSync(checkout, join(paths.scaffold, 'node_modules/crudwright'));
cpSync(join(paths.scaffold, 'migrations'), join(fixtures, 'migrations'), { recursive: true });

const postgres = await startPostgres();
for (const [name, path] of Object.entries(paths)) {
  const { url } = await postgres.createDatabase(name);
  const server = await serve(process.execPath, [command, 'serve', path], {
    env: { DB_URL: url, ADMIN_PASSWORD: adminPassword },
  });
  const admin = await logIn(server.url);
  await fill(admin);
  writeFiles(fixtures, { [`${name}.json`]: await readAll(admin) });
  await server.stop();
  writeFiles(fixtures, { [`${name}.sql`]: await dumpOf(url, '--exclude-table-data=crudwright_tz') });
}
await postgres.close();
