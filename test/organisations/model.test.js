// Random calls by people and keys of several organisations. Each reply and the tables must be as a naive evaluator
// expects, and one organisation's replies must be the same whatever the others do.
// ORG_SEEDS and ORG_STEPS make a longer run, ORG_FIRST_SEED starts it elsewhere, and ORG_HISTORY shows more calls.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { times } from '../relations/model/documents.js';
import { startInvoicing } from './invoicing.js';
import { playScript } from './model/interference.js';
import { accountant, manager, quotas, viewer } from './model/ledger.js';
import { checkStored, clear, spreadKeys } from './model/stored.js';
import { personOf, World } from './model/world.js';

const firstSeed = Number(process.env.ORG_FIRST_SEED ?? 0);
const seeds = times(Number(process.env.ORG_SEEDS ?? 1), (index) => firstSeed + index);
const steps = Number(process.env.ORG_STEPS ?? 170);
const isDefaultOrMore = firstSeed === 0 && steps >= 170;

const settings = {
  ratelimit_enable: false,
  page_size_default: 1000,
  default_grants: { ...quotas, email_daily_total: 100_000, email_monthly_total: 100_000 },
};

/** Reads that refuse nobody who is logged in. */
const neverRefused = ['list organisations', 'count records', 'count through a relation', 'list the trashcan'];

/** The refusals that are likeliest to tell of another organisation. */
const telling = ['a denial', 'an unreadable target', 'a taken value', 'a full quota'];

const reasons = [
  ...telling,
  'a dead key',
  'an unknown level',
  'the last manager',
  "another's invitation",
  'a dead invitation',
  'a foreign target',
  'a foreign link',
  'a closed destination',
  'a record in use',
];

async function playModel({ api, through, people, seed, note }) {
  await clear(api);
  const [ann, bob, cat, dan, eve] = people;
  const admin = { uid: api.admin.uid, client: api.admin, isAdmin: true };
  const world = new World({ api, through, seed, people, admin, note });
  await world.explaining(async () => {
    await world.found(ann, [bob, accountant], [cat, viewer]);
    await world.found(bob, [ann, manager], [dan, accountant]);
    await world.found(eve, [ann, accountant], [bob, viewer]);
    for (let step = 0; step < steps; step++) {
      await world.write();
      await checkStored(world);
      if (step % 3 === 2) await world.read();
    }
  });
}

function describeMembership(through) {
  const kind = through ? 'membership records' : 'built-in membership';
  describe(`with ${kind}`, { concurrency: 1 }, () => {
    let api, people;
    before(async () => {
      api = await startInvoicing({ through, settings });
      await spreadKeys(api);
      people = [api.ann, api.bob, api.cat, api.dan, await api.as(), await api.as()].map(personOf);
    });
    after(() => api.close());

    const outcomes = new Map();
    const note = (call, outcome) => outcomes.set(call, (outcomes.get(call) ?? new Set()).add(outcome));

    const compared = new Set();

    for (const seed of seeds) {
      it(`do as the evaluator expects through ${steps} writes (seed ${seed})`, () =>
        playModel({ api, through, people, seed: `${kind} ${seed}`, note }));

      it(`answer one of them the same, alone or among others (seed ${seed})`, async () => {
        const script = {
          api,
          through,
          people,
          seed: `script for ${kind} ${seed}`,
          steps: Math.ceil(steps / 3),
        };
        const alone = await playScript({ ...script, isAlone: true });
        const among = await playScript({
          ...script,
          isAlone: false,
          note: (_, outcome) => compared.add(outcome),
        });
        for (const [at, reply] of alone.entries()) {
          const both = `alone: ${JSON.stringify(reply)}\namong others: ${JSON.stringify(among[at])}`;
          assert.deepEqual(among[at], reply, `Seed "${script.seed}", call ${at + 1}\n${both}`);
        }
      });
    }

    it('have allowed and refused every kind of call, for every reason', { skip: !isDefaultOrMore }, () => {
      const isRefusal = (outcome) => !['known', 'allowed', 'a dead key'].includes(outcome);
      const missing = [...outcomes].flatMap(([call, met]) => [
        ...(met.has('allowed') ? [] : [`${call}: allowed`]),
        ...([...met].some(isRefusal) || neverRefused.includes(call) ? [] : [`${call}: refused`]),
      ]);
      const unmet = reasons.filter((reason) => ![...outcomes.values()].some((met) => met.has(reason)));
      const uncompared = telling
        .filter((reason) => !compared.has(reason))
        .map((reason) => `${reason}: compared`);
      assert.deepEqual([...missing, ...unmet, ...uncompared], []);
    });
  });
}

// The time goes to the databases, which each have a thread of their own.
describe('organisations', { concurrency: 2 }, () => [false, true].forEach(describeMembership));
