// SCHEMA_SEEDS makes a longer run.
import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { Controller } from 'crudwright';
import { documentOf } from '../access/documents.js';
import { chanceFrom } from '../conformance/chance.js';
import { startService } from '../support/service.js';
import { fits, randomSchemas, randomValue } from './random-schemas.js';

const cases = Array.from({ length: Number(process.env.SCHEMA_SEEDS ?? 60) }, (_, seed) => {
  const chance = chanceFrom(seed);
  const schemas = randomSchemas(chance, `S${seed}`);
  return { seed, chance, schemas, root: { $ref: `#/components/schemas/S${seed}_0` } };
});

const operationOf = ({ seed, root }) => ({
  operationId: `check${seed}`,
  'x-crud-action': 'custom',
  'x-crud-controller': 'checks',
  'x-crud-handler': 'accept',
  requestBody: { content: { 'application/json': { schema: { type: 'array', items: root } } } },
  responses: { 204: { description: 'Valid.' } },
});

class Checks extends Controller {
  accept() {}
}

const { admin, close } = await startService({
  document: documentOf(
    Object.fromEntries(cases.map((one) => [`/checks/seed${one.seed}`, { post: operationOf(one) }])),
    Object.assign({}, ...cases.map(({ schemas }) => schemas)),
  ),
  controllers: { checks: Checks },
  settings: { ratelimit_enable: false },
});
after(close);

async function assertAnswer({ seed, schemas }, values, isValid) {
  const { status, text } = await admin.post(`/checks/seed${seed}`, values);
  const shown = JSON.stringify({ values, schemas }).slice(0, 5000);
  assert.equal(status, isValid ? 204 : 400, `Seed ${seed}: ${status} ${text}\n${shown}`);
  assert.doesNotMatch(text, /validation_steps_max|pattern_timeout/);
}

it('small values are accepted exactly when plain Ajv accepts them', async () => {
  const counts = { true: 0, false: 0 };
  for (const one of cases) {
    const { chance, schemas, root } = one;
    const validate = new Ajv2020({ strict: false }).compile({ ...root, components: { schemas } });
    for (let count = 0; count < 40; count++) {
      const value = randomValue(chance, schemas, root, { depth: chance.between(1, 4), mistakes: 0.06 });
      const isValid = validate(value);
      counts[isValid]++;
      assert.equal(fits(schemas, root, value), isValid, 'The reference of the next test is right.');
      await assertAnswer(one, [value], isValid);
    }
  }
  assert.ok(Math.min(counts.true, counts.false) > cases.length * 10, JSON.stringify(counts));
});

/** Grows a valid value by putting valid ones in place of its leaves, for as long as it stays valid. */
function grow({ chance, schemas, root }, seedValue) {
  const leavesOf = (value, depth = 1) =>
    Object.keys(value).flatMap((name) => [
      { holder: value, name, depth },
      ...(typeof value[name] === 'object' && value[name] !== null ? leavesOf(value[name], depth + 1) : []),
    ]);
  const whole = [structuredClone(seedValue)];
  for (let tries = 0; tries < 120; tries++) {
    const places = leavesOf(whole).filter(({ depth }) => depth < 55);
    const { holder, name } = chance.pick(places.sort((a, b) => b.depth - a.depth).slice(0, 6));
    const before = holder[name];
    holder[name] = randomValue(chance, schemas, chance.pick(Object.values(schemas)), {
      depth: 3,
      mistakes: 0,
    });
    if (JSON.stringify(holder[name]).length < JSON.stringify(before).length || !fits(schemas, root, whole[0]))
      holder[name] = before;
  }
  return { value: whole[0], depth: Math.max(...leavesOf(whole).map(({ depth }) => depth)) };
}

it('large valid values are accepted', async () => {
  let deep = 0;
  for (const one of cases) {
    const { chance, schemas, root } = one;
    const valid = Array.from({ length: 30 }, () =>
      randomValue(chance, schemas, root, { depth: 4, mistakes: 0 }),
    ).filter((value) => fits(schemas, root, value));
    if (valid.length === 0) continue;
    const { value, depth } = grow(one, valid[0]);
    if (depth >= 25) deep++;
    const sample = [value, ...valid];
    const copies = Math.floor(1_000_000 / Buffer.byteLength(JSON.stringify(sample)));
    await assertAnswer(one, Array(copies).fill(sample).flat(), true);
  }
  assert.ok(deep > cases.length / 10, `Only ${deep} were nested 25 levels deep.`);
});
