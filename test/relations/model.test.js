// Random relations, policies and queries. Each reply must be the one that a naive evaluator gives, and must stay the
// same when only what the caller may not read changes.
// RELATION_SEEDS and RELATION_ROUNDS make a longer run, and RELATION_FIRST_SEED starts it elsewhere.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { chanceFrom } from '../conformance/chance.js';
import { scratchFolder } from '../support/cli.js';
import { startService } from '../support/service.js';
import { withKey } from './market.js';
import { answerOf } from './model/answers.js';
import { documentOf, randomResources, some, times } from './model/documents.js';
import { policyOf, randomRules } from './model/policies.js';
import { randomQuestion } from './model/questions.js';
import { Records } from './model/records.js';
import { Sight } from './model/sight.js';

const firstSeed = Number(process.env.RELATION_FIRST_SEED ?? 0);
const seeds = Number(process.env.RELATION_SEEDS ?? 2);
const rounds = Number(process.env.RELATION_ROUNDS ?? 9);
const [rowsEach, questionsEach, changesEach] = [6, 16, 8];

const met = new Map();
const note = (what) => met.set(what, (met.get(what) ?? 0) + 1);

async function startWorld(t, seed) {
  const chance = chanceFrom(`relations ${seed}`);
  const resources = randomResources(chance);
  const api = await startService({
    document: documentOf(resources),
    settings: { edition: 2, default_grants: { ratelimit: 1_000_000 }, relations_max: 1000 },
  });
  t.after(api.close);
  for (const { links } of resources) for (const { kind } of links) note(`link: ${kind}`);
  const [user, clerk] = [await api.as(), await api.as('clerk')];
  const people = [
    { name: 'user', client: user, uid: user.uid, roles: ['user'] },
    { name: 'clerk', client: clerk, uid: clerk.uid, roles: ['user', 'clerk'] },
  ];
  const records = new Records(chance, resources, api.admin, [user.uid, clerk.uid]);
  for (const resource of resources)
    for (let count = 0; count < rowsEach; count++) await records.apply(records.randomAddition(resource));
  return { chance, resources, api, people, records };
}

/** Every third round is an API key's, which lacks the scope of at least one resource. */
async function callerOf({ chance, resources, api, people }, round) {
  if (round % 3 < 2) return people[round % 3];
  const owner = chance.pick(people);
  const [first, ...others] = resources
    .map(({ name }) => name)
    .toSpliced(chance.between(0, resources.length - 1), 1);
  const scopes = [...(chance.maybe(0.7) ? [first] : []), ...some(chance, others, 0.8)];
  if (scopes.length === 0) scopes.push(first);
  const client = await withKey(
    api,
    owner.client,
    scopes.map((name) => `${name}:read`),
  );
  return { ...owner, name: `${owner.name}'s key for ${scopes}`, client, scopes };
}

async function ask({ client }, { path, query }) {
  const { status, body } = await client.get(path, { query });
  return { status, body };
}

/** Makes random changes, of those that leave what the caller may know as it is. */
async function changeUnseen(records, rules, caller) {
  const knowledgeOf = (rows) => new Sight(rows, rules, caller).knowledge();
  const known = knowledgeOf(records.rows);
  const made = [];
  for (let tries = 0; tries < 100 && made.length < changesEach; tries++) {
    const change = records.randomChange();
    if (!change || knowledgeOf(records.rowsAfter(change)) !== known) continue;
    const isSeen =
      change.before && new Sight(records.rows, rules, caller).may(change.resource, change.before, 'l');
    await records.apply(change);
    note(`${change.kind}${isSeen ? ' of a readable record' : ''}`);
    made.push({ ...change, resource: change.resource.name });
  }
  return made;
}

function noteQuestion({ kind, query }, caller, { statuses, isEmpty }) {
  if (statuses[0] !== 200) return note(`status ${statuses[0]}`);
  if (isEmpty) return note('empty result');
  const { filter = {}, sort = '', expand = '' } = query;
  const traits = {
    'API key': caller.scopes,
    'filter with $or': filter.$or,
    'filter with $not': filter.$not,
    'filter through a relation': JSON.stringify(filter).includes('.'),
    'sort through a relation': sort.includes('.'),
    'expand 3 deep': /\.\w+\./.test(expand),
  };
  [kind, ...Object.keys(query), ...Object.keys(traits).filter((name) => traits[name])].forEach(note);
}

async function playRound(world, label, caller) {
  const { chance, resources, api, records } = world;
  const rules = randomRules(chance, resources);
  const policy = policyOf(rules);
  api.service.access.loadRbac(join(scratchFolder({ 'rbac.yaml': JSON.stringify(policy) }), 'rbac.yaml'));

  const sight = new Sight(records.rows, rules, caller, note);
  const fail = (what, { path, query }, details) => {
    const rows = Object.fromEntries([...sight.rows].map(([{ name }, list]) => [name, list]));
    const facts = {
      query,
      ...details,
      uid: caller.uid,
      policy,
      rows,
      schemas: documentOf(resources).components,
    };
    const lines = Object.entries(facts).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
    assert.fail([`${what} (${label}): GET ${path} as ${caller.name}`, ...lines].join('\n'));
  };
  const questions = times(questionsEach, () => randomQuestion(chance, sight));
  const replies = [];
  for (const question of questions) {
    const [reply, answer] = [await ask(caller, question), answerOf(sight, question)];
    const isRight =
      answer.statuses.includes(reply.status) && (!answer.body || isDeepStrictEqual(reply.body, answer.body));
    if (!isRight) fail('The evaluator disagrees', question, { reply, answer });
    noteQuestion(question, caller, answer);
    replies.push(reply);
  }
  const changes = await changeUnseen(records, rules, caller);
  for (const [index, question] of questions.entries()) {
    const [before, after] = [replies[index], await ask(caller, question)];
    if (!isDeepStrictEqual(before, after))
      fail('An unreadable change shows', question, { before, after, changes });
  }
}

for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
  it(`answers as the evaluator does, and shows nothing unreadable (seed ${seed})`, async (t) => {
    const world = await startWorld(t, seed);
    for (let round = 0; round < rounds; round++)
      await playRound(world, `seed ${seed}, round ${round}`, await callerOf(world, round));
  });
}

/** How often the default run must meet each case. A query counts only if its result is not empty. */
const minimums = {
  1: [...['key', 'object', 'nested', 'keys', 'records', 'tree'].map((kind) => `link: ${kind}`), 'status 404'],
  3: [
    'filter with $or',
    'filter with $not',
    'hidden key of a child',
    'deleted record',
    'changed field of a readable record',
    'changed link of a readable record',
  ],
  8: [
    'search',
    'limit',
    'group',
    'expand 3 deep',
    'sort through a relation',
    'status 400',
    'status 403',
    'changed field',
  ],
  15: ['aggregate', 'fields', 'filter through a relation', 'API key', 'added record', 'changed link'],
  30: ['single', 'list', 'expand'],
  300: ['readable related record', 'unreadable related record'],
};

const isDefaultOrMore = firstSeed === 0 && seeds >= 2 && rounds >= 9;

it('has met every kind of case', { skip: !isDefaultOrMore }, () => {
  const tooRare = Object.entries(minimums).flatMap(([least, cases]) =>
    cases
      .filter((what) => (met.get(what) ?? 0) < Number(least))
      .map((what) => `${what}: ${met.get(what) ?? 0} of ${least}`),
  );
  assert.deepEqual(tooRare, []);
});
