import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { citationsOf } from '../../dist/cli/report/citations.js';
import { buildModel } from '../../dist/document/build-model.js';
import { parameterRules } from '../../dist/document/infer/parameter-use.js';
import { loadDocument } from '../../dist/document/load-document.js';
import { repositoryRoot, runCli, scratchFolder } from '../support/cli.js';
import { crud, documentOf, object, ref } from './model-of.js';
import { examples } from './rule-examples.js';

const files = readdirSync(join(repositoryRoot, 'dist/document/infer')).filter((file) => file.endsWith('.js'));
const modules = await Promise.all(files.map((file) => import(`../../dist/document/infer/${file}`)));
const lists = modules
  .flatMap(Object.entries)
  .flatMap(([name, list]) => (name.endsWith('Rules') ? [list] : []));
/** A list may be part of another. */
const names = [...new Set(lists.flatMap(Object.keys))].sort();
const page = readFileSync(join(repositoryRoot, 'docs/inference.md'), 'utf8');
const codeBlock = (language) => new RegExp('```' + language + '\n([^]*?)```').exec(page)[1];
const Pet = object({ id: { type: 'integer' }, name: { type: 'string' } });

async function modelWith(options, operations, schemas = { Pet }, securitySchemes) {
  const document = { ...documentOf(operations), components: { schemas, securitySchemes } };
  const folder = scratchFolder({ 'api.json': document });
  return buildModel(await loadDocument(join(folder, 'api.json')), options);
}

describe('docs/inference.md', () => {
  const rows = [...page.matchAll(/^\| .+? +\| `(.+?)` +\| (.+?) +\|$/gm)];
  const documented = rows.map(([, name]) => name);

  it('gives each rule one row, with one sentence', () => {
    assert.deepEqual(documented.toSorted(), names);
    for (const [, name, description] of rows) {
      assert.match(name, /^[a-z]+(-[a-z]+)*$/);
      assert.match(description, /^(?!.*\. ).+\.$/);
    }
  });

  it('has the rules of each list together, in the order in which they are tried', () => {
    for (const list of lists.map(Object.keys)) {
      const start = documented.indexOf(list[0]);
      assert.deepEqual(documented.slice(start, start + list.length), list);
    }
  });
});

describe('every rule', () => {
  it('has an example', () => {
    const covered = new Set(examples.flatMap(({ cites }) => Object.keys(cites)));
    assert.deepEqual([...covered].sort(), names);
  });

  for (const { title, operations, schemas, securitySchemes, groups, edition, cites } of examples) {
    it(`is cited where it applies: ${title}`, async () => {
      const citations = citationsOf(
        await modelWith({ groups, edition }, operations, schemas, securitySchemes),
      );
      for (const [name, expected] of Object.entries(cites)) {
        const places = citations
          .filter((one) => one.rule === name)
          .map(({ subject, part }) => (part ? `${subject} ${part}` : subject));
        assert.ok(places.includes(expected), `${name} is cited for [${places}], not for ${expected}`);
      }
    });
  }
});

it('applies a rule that is added to a list, from its edition on', async (t) => {
  const last = parameterRules['unsupported-parameter'];
  delete parameterRules['unsupported-parameter'];
  parameterRules.mood = ({ name }, edition) => edition >= 2 && name === 'mood' && { kind: 'controller' };
  parameterRules['unsupported-parameter'] = last;
  t.after(() => delete parameterRules.mood);
  const decisionIn = async (edition) => {
    const { operations } = await modelWith({ edition }, crud('/pets', ref('Pet'), { query: { mood: {} } }));
    const [parameter] = operations[0].parameters;
    return [parameter.use.kind, parameter.rule];
  };
  assert.deepEqual(await decisionIn(1), ['unsupported', 'unsupported-parameter']);
  assert.deepEqual(await decisionIn(2), ['controller', 'mood']);
});

describe('crudwright inspect', () => {
  const cwd = scratchFolder({ 'pets.yaml': codeBlock('yaml') });
  const inspect = async (...flags) => {
    const { status, stdout, stderr } = await runCli(['inspect', 'pets.yaml', ...flags], { cwd });
    assert.equal(status, 0, stderr);
    return stdout;
  };

  it('adds to its text, with --why, just what the page shows', async () => {
    assert.equal(await inspect('--why'), `${await inspect()}\n${codeBlock('text')}`);
  });

  it('cites the rules in its JSON', async () => {
    const { citations } = JSON.parse(await inspect('--json'));
    assert.deepEqual(
      citations.find(({ part }) => part === 'minAge'),
      JSON.parse(codeBlock('json')),
    );
  });
});
