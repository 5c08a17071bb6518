import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { before, it } from 'node:test';
import { pathToFileURL } from 'node:url';
import { repositoryRoot, run, scratchFolder, serve, writeFiles } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { adminPassword, logIn } from '../../support/login.js';
import { notesDocument } from '../../support/notes.js';
import { succeeded } from '../../support/scaffold.js';
import { useChromium } from '../console/console-page.js';

const open = useChromium();

const controller = `import { BasicCRUD, type Call } from 'crudwright';
import type { NewNote, Note } from '../generated/types.js';

export class NoteController extends BasicCRUD<Note, NewNote> {
  override create(call: Call, note: NewNote): Promise<Note> {
    return super.create(call, { ...note, title: note.title.trim() });
  }
}
`;

const inFolder =
  (cwd) =>
  async (command, ...args) =>
    succeeded(await run(command, args, { cwd }));
const install = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

/** A git repository of the files as they are now, committed or not. Packing builds, so it is not done in place. */
const source = scratchFolder();
let tarball;

before(async () => {
  const listed = await inFolder(repositoryRoot)(
    'git',
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  );
  for (const file of listed.split('\0').filter((name) => name && existsSync(join(repositoryRoot, name)))) {
    cpSync(join(repositoryRoot, file), join(source, file));
  }
  const inSource = inFolder(source);
  await inSource('git', 'init');
  await inSource('git', 'add', '.');
  await inSource('git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-m', 'All');
  await inSource('npm', 'ci', ...install.slice(1));
  await inSource('npm', 'pack');
  tarball = join(
    source,
    readdirSync(source).find((name) => name.endsWith('.tgz')),
  );
});

it('the packed package passes publint, and holds neither tests nor the message board', async () => {
  await inFolder(repositoryRoot)('npx', 'publint', 'run', tarball, '--strict');
  assert.doesNotMatch(await inFolder(source)('tar', 'tzf', tarball), /^package\/(test|bench|dist\/board)\//m);
});

it('an installed package serves its console, where a new user makes a record', async (t) => {
  const cwd = scratchFolder({ 'package.json': {}, 'openapi.yaml': notesDocument });
  await inFolder(cwd)('npm', ...install, tarball);
  assert.ok(!existsSync(join(cwd, 'node_modules/react')));
  assert.ok(existsSync(join(cwd, 'node_modules/crudwright/dist/console/licenses.md')));
  const server = await serve('npx', ['crudwright', 'serve', 'openapi.yaml'], { cwd, detached: true });
  const [, url] = await server.waitFor(/Console +(http\S+)\/console\n/);
  const [, password] = await server.waitFor(/password: (\S+)/);
  const screen = await open(t, { url }, { user: { username: 'admin', password } }).finally(() =>
    t.after(() => server.stop()),
  );
  await screen.press('New note');
  await screen.submit('Create', { Title: 'From the console' });
  await screen.heading('From the console');
  const admin = await logIn(url, { username: 'admin', password });
  assert.equal((await expectStatus(200, admin.get('/notes')))[0].title, 'From the console');
});

for (const [origin, specifier] of [
  ['a tarball', () => tarball],
  ['a git URL', () => `git+${pathToFileURL(source)}`],
]) {
  it(`from ${origin}, a scaffold installs, passes its tests and runs an override`, async (t) => {
    const folder = scratchFolder({ 'package.json': {}, 'notes.yaml': notesDocument });
    await inFolder(folder)('npm', ...install, specifier());
    await inFolder(folder)('npx', 'crudwright', 'new', 'svc', '--openapi', 'notes.yaml');

    const cwd = join(folder, 'svc');
    writeFiles(cwd, { 'src/controllers/note.ts': controller });
    await inFolder(cwd)('npm', ...install);
    await inFolder(cwd)('npm', 'test');
    const server = await serve('npm', ['start'], {
      cwd,
      env: { ADMIN_PASSWORD: adminPassword },
      detached: true,
    });
    t.after(() => server.stop());
    const admin = await logIn(server.url);
    assert.equal((await expectStatus(201, admin.post('/notes', { title: ' Padded ' }))).title, 'Padded');
    await expectStatus(404, admin.get('/api/v1/message'));
    // This install has the newest dependencies, and not those of the lock file.
    await expectStatus(200, admin.get('/docs/swagger-ui-bundle.js'));
  });
}
