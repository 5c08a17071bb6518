import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, it } from 'node:test';
import { documentOf } from '../../document/model-of.js';
import { operationsOf, policyOf, schemasOf } from '../../organisations/invoicing.js';
import {
  asVariables,
  repositoryRoot,
  run,
  runCli,
  scratchFolder,
  serveCli,
  writeFiles,
} from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { adminPassword, logIn } from '../../support/login.js';
import { notesDocument } from '../../support/notes.js';
import { publicDocuments, withoutPublicDocuments } from '../../support/public-documents.js';
import { linkedScaffold, succeeded, typeErrors } from '../../support/scaffold.js';
import { scratchStores } from '../../support/stores.js';

const ownFolder = join(repositoryRoot, 'test/conformance/documents');
const documents = [
  ...Object.entries(publicDocuments).map(([name, file]) => ({ name, file, skip: withoutPublicDocuments })),
  ...readdirSync(ownFolder).map((name) => ({ name, file: join(ownFolder, name) })),
];

describe('a scaffold compiles and passes its own tests', { concurrency: 2 }, () => {
  for (const { name, file, skip } of documents) {
    it(name, { skip }, async () => {
      const printed = succeeded(await run('npm', ['test'], { cwd: await linkedScaffold(file) }));
      assert.ok(Number(/^# pass (\d+)/m.exec(printed)[1]) > 2, printed);
    });
  }
});

it('a scaffold that keeps its own memberships passes its own tests', async () => {
  const [folder, kind] = [scratchFolder(), { through: true }];
  writeFiles(folder, {
    'openapi.json': JSON.stringify(documentOf(operationsOf(kind), schemasOf(kind))),
    'rbac.yaml': policyOf(kind),
  });
  const cwd = await linkedScaffold(join(folder, 'openapi.json'));
  assert.match(readFileSync(join(cwd, 'rbac.yaml'), 'utf8'), /through: /);
  assert.match(succeeded(await run('npm', ['test'], { cwd })), /^ok \d+ - invoice$/m);
});

it("a scaffold's tests outlast a small grant", async () => {
  const cwd = await linkedScaffold();
  writeFiles(cwd, { 'service_config.yaml': 'default_grants: { note: 1 }' });
  succeeded(await run('npm', ['test'], { cwd }));
});

describe('a scaffold whose document changes', () => {
  const withTags = notesDocument.replace(
    'components:',
    `  /tags:
    post:
      requestBody: { content: &tag { application/json: { schema: { properties: { id: { type: integer, readOnly: true }, name: { type: string } } } } } }
      responses: { '201': { description: Made, content: *tag } }
  /tags/{id}:
    get:
      parameters: [{ name: id, in: path, required: true, schema: { type: integer } }]
      responses: { '200': { description: Found, content: *tag } }
components:`,
  );
  const controller = `import { BasicCRUD, type Call } from 'crudwright';
import type { NewNote, Note } from '../generated/types.js';

export class NoteController extends BasicCRUD<Note, NewNote> {
  override create(call: Call, note: NewNote): Promise<Note> {
    return super.create(call, { ...note, text: note.text?.trim() });
  }
}
`;
  let cwd;
  const textOf = (file) => readFileSync(join(cwd, file), 'utf8');
  before(async () => {
    cwd = await linkedScaffold();
    writeFiles(cwd, { 'src/controllers/note.ts': controller });
  });

  it("gains a controller and a policy for a new resource, and keeps the user's code", async () => {
    writeFiles(cwd, { 'openapi/openapi.yaml': withTags });
    succeeded(await runCli(['generate'], { cwd }));
    assert.equal(textOf('src/controllers/note.ts'), controller);
    assert.match(textOf('src/controllers/tag.ts'), /class TagController/);
    assert.match(textOf('rbac.yaml'), /^ {2}tag:/m);
    assert.deepEqual(await typeErrors(cwd), []);
  });

  it("gives another resource's controller its types", async (t) => {
    t.after(() => rmSync(join(cwd, 'src/tag-of.ts')));
    writeFiles(cwd, {
      'src/tag-of.ts': `import type { Call, Service, Toolkit } from 'crudwright';
export async function tagOf(service: Service | Toolkit, call: Call): Promise<number | undefined> {
  await service.controller('note').create(call, { title: 7 });
  await service.controller('list').create(call, { name: 'crew' });
  return (await service.controller('tag').create(call, { name: 'new' })).id;
}`,
    });
    const errors = await typeErrors(cwd);
    assert.equal(errors.length, 1, errors.join('\n'));
    assert.match(errors[0], /^src\/tag-of\.ts\(3,.*'number' is not assignable to type 'string'/);
  });

  it("compiles with crudwright's declarations checked too", async () => {
    const errors = await typeErrors(cwd, '--skipLibCheck', 'false');
    assert.deepEqual(
      errors.filter((error) => !/^\S*node_modules\/(?!crudwright\/)/.test(error)),
      [],
    );
  });

  it('does not start before it has a migration', async (t) => {
    const stores = await scratchStores();
    t.after(stores.drop);
    const options = { cwd, env: asVariables(stores.settings) };
    assert.match((await runCli(['serve', '--port', '0'], options)).stderr, /migrate generate/);
    succeeded(await runCli(['migrate', 'generate', 'tags'], options));
    assert.match(
      (await runCli(['migrate', 'status'], options)).stdout,
      /pending.*0002-tags|0002-tags.*pending/,
    );
    succeeded(await runCli(['migrate', 'run'], options));
    assert.doesNotMatch(succeeded(await runCli(['migrate', 'status'], options)), /pending/);
  });

  it('follows the code, the policy and the document while it is watched', async (t) => {
    const stores = await scratchStores();
    const env = asVariables({ ...stores.settings, admin_password: adminPassword });
    const server = await serveCli(['serve', '--watch', '--generate', '--port', '0'], { cwd, env });
    t.after(() => server.stop().then(stores.drop));
    const admin = await logIn(server.url);
    const save = (files, pattern = /listening on/) => {
      const from = server.output().length;
      writeFiles(cwd, files);
      return server.waitFor(pattern, from);
    };
    const post = (status, more) =>
      expectStatus(status, admin.post('/notes', { title: 'A', text: ' b ', ...more }));

    assert.equal((await post(201)).text, 'b');
    await save({ 'src/controllers/note.ts': controller.replace('trim', 'toUpperCase') });
    assert.equal((await post(201)).text, ' B ');

    await save({ 'openapi/openapi.yaml': 'paths: [' }, /Waiting for a change/);
    const withStars = (schema) => ({
      'openapi/openapi.yaml': withTags
        .replace('text: {', `stars: ${schema}\n        text: {`)
        .replace(/required: \[(?=.*title)/, '$&stars, '),
    });
    await save(withStars('{ type: integer }'), /removed .*0003[^]*give it a default[^]*Waiting for a change/);
    await save(withStars('{ type: integer, default: 1 }'));
    assert.equal((await post(201, { stars: 4 })).stars, 4);
    assert.equal(server.output().match(/give it a default/g).length, 1);

    await save({
      '.env': 'SIGNATURE=bees',
      'src/controllers/note.ts': controller.replace('note.text?.trim()', 'process.env.SIGNATURE'),
    });
    await save({ '.env': 'SIGNATURE=wasps and hornets' });
    assert.equal((await post(201, { stars: 4 })).text, 'wasps and hornets');

    await save({ 'rbac.yaml': textOf('rbac.yaml').replaceAll('crudl', 'rl') });
    await post(403, { stars: 4 });
  });

  it('fails to compile a controller that disagrees with the document', async () => {
    writeFiles(cwd, {
      'src/controllers/note.ts': controller,
      'openapi/openapi.yaml': withTags.replace('text: { type: string }', 'text: { type: integer }'),
    });
    succeeded(await runCli(['generate'], { cwd }));
    assert.match((await typeErrors(cwd)).join('\n'), /^src\/controllers\/note\.ts.*does not exist on type/m);
  });
});
