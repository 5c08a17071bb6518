import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { citationsOf } from '../../dist/cli/report/citations.js';
import { buildModel } from '../../dist/document/build-model.js';
import { allRules } from '../../dist/document/infer/all-rules.js';
import { parameterRules } from '../../dist/document/infer/parameter-use.js';
import { rule } from '../../dist/document/infer/rule.js';
import { loadDocument } from '../../dist/document/load-document.js';
import { repositoryRoot, runCli, scratchFolder } from '../support/cli.js';
import { crud, documentOf, object, ref } from './model-of.js';
import { examples } from './rule-examples.js';

const rules = Object.entries(allRules).flatMap(([topic, list]) => list.map((one) => ({ topic, ...one })));
const page = readFileSync(join(repositoryRoot, 'docs/inference.md'), 'utf8');
const codeBlock = (language) => new RegExp('```' + language + '\n([^]*?)```').exec(page)[1];
const Pet = object({ id: { type: 'integer' }, name: { type: 'string' } });

async function modelWith(options, operations, schemas = { Pet }) {
  const folder = scratchFolder({ 'api.json': documentOf(operations, schemas) });
  return buildModel(await loadDocument(join(folder, 'api.json')), options);
}

it('gives each rule a name of its own and one sentence', () => {
  assert.equal(new Set(rules.map(({ name }) => name)).size, rules.length);
  for (const { name, description } of rules) {
    assert.match(name, /^[a-z]+(-[a-z]+)*$/);
    assert.match(description, /^(?!.*\. ).+\.$/);
  }
});

it('lists every rule in docs/inference.md, in order', () => {
  const rows = [...page.matchAll(/^\| (.+?) +\| `([a-z-]+)` +\| (.+?) +\|$/gm)];
  assert.deepEqual(
    rows.map(([, topic, name, description]) => [topic, name, description.replaceAll('`', '')]),
    rules.map(({ topic, name, description, edition }) => [
      topic,
      name,
      edition ? `${description} (edition ${edition})` : description,
    ]),
  );
});

describe('every rule', () => {
  it('has an example', () => {
    const covered = new Set(examples.flatMap(({ cites }) => Object.keys(cites)));
    assert.deepEqual([...covered].sort(), rules.map(({ name }) => name).sort());
  });

  for (const { title, operations, schemas, groups, cites } of examples) {
    it(`is cited where it applies: ${title}`, async () => {
      const citations = citationsOf(await modelWith({ groups }, operations, schemas));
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
  const added = rule(
    'mood',
    'mood goes to the controller.',
    ({ name }) => name === 'mood' && { kind: 'controller' },
  );
  parameterRules.unshift({ ...added, edition: 2 });
  t.after(() => parameterRules.shift());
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
