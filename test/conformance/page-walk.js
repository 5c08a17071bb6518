import assert from 'node:assert/strict';
import { recordsIn } from './driver.js';
import { valueIn } from './routes.js';

const recordCount = 9;

/** Follows the links of a list under random sorts and filters, and by the document's own paging parameters. */
export async function walkPages(driver, operation, walks) {
  const { chance } = driver;
  const { resource, ancestors, parameters } = operation;
  const creator = driver
    .creatorsOf(resource)
    .find((one) => one.ancestors.at(-1)?.via === ancestors.at(-1)?.via);
  const beside = await driver.make(resource, { creator });
  const request = driver.requestFor(operation, beside);
  // All the records share the values that this list cannot be called without.
  for (const { field } of operation.scope) beside.placed.set(field, valueIn(beside, field));
  for (const { name, use, required, schema } of parameters) {
    if (use.kind !== 'field' || (!required && (schema.default ?? null) === null)) continue;
    beside.placed.set(use.field, valueIn(beside, use.field));
    request.query[name] = valueIn(beside, use.field);
  }
  // Records with few members tie, and lack the values that are sorted on.
  for (let made = 1; made < recordCount; made++)
    await driver.make(resource, { creator, beside, fullness: 0.4 });

  const own = (kind) => parameters.find(({ use }) => use.kind === kind);
  const isFree = (name) => !parameters.some((one) => one.name === name);
  const limit = own('limit')?.name ?? 'limit';
  const page = async (query) =>
    driver.succeed(operation, { ...request, query: { ...request.query, ...query } });
  const all = await follow(driver, operation, await page({}));
  assert.ok(all.length >= recordCount, `${operation.path} lists ${all.length} records`);

  const fields = [...resource.fields.values()].filter(
    ({ name, type, column, encrypted }) => column && type !== 'json' && !encrypted && name in all[0],
  );
  const canSort = fields.length > 0 && isFree('sort');
  const canFilter = fields.length > 0 && isFree('filter');
  for (let walk = 0; walk < walks; walk++) {
    const keys = Array.from({ length: canSort ? chance.between(0, 2) : 0 }, () => chance.pick(fields));
    const sort = keys.map(({ name }) => `${name}:${chance.pick(['asc', 'desc'])}`).join(',') || undefined;
    const { filter, matches = () => true } =
      canFilter && chance.maybe() ? randomFilter(chance, fields, all) : {};
    const first = await page({ sort, filter, [limit]: Math.max(chance.between(2, 5), all.length >> 2) });
    const walked = await follow(driver, operation, first);
    assert.deepEqual(asTexts(walked), asTexts(all.filter(matches)), first.story);
  }

  const first = await page({ [limit]: 2 });
  const fact = (name) => operation.reply.envelope?.find(({ holds }) => holds === name)?.path;
  const read = (path) => path.reduce((value, name) => value[name], first.body);
  if (fact('total')) assert.equal(read(fact('total')), all.length, first.story);
  const seconds = [
    own('offset') && { [own('offset').name]: 2 },
    own('page') && { [own('page').name]: own('page').use.first + 1 },
    own('cursor') && fact('nextCursor') && { [own('cursor').name]: read(fact('nextCursor')) },
  ];
  for (const query of seconds.filter(Boolean)) {
    const second = await page({ ...query, [limit]: 2 });
    assert.deepEqual(recordsIn(operation, second), all.slice(2, 4), second.story);
  }
}

async function follow(driver, operation, reply) {
  const next = /<([^>]+)>; rel="next"/.exec(reply.headers.get('link') ?? '')?.[1];
  const { headers } = driver.requestFor(operation);
  const later = next
    ? await follow(driver, operation, await driver.succeed(operation, { path: next, headers }))
    : [];
  return [...recordsIn(operation, reply), ...later];
}

function randomFilter(chance, fields, all) {
  const { name, type } = chance.pick(fields);
  const valueIn = (record) => record[name] ?? null;
  const [one, other] = [chance.pick(all), chance.pick(all)].map(valueIn);
  const choices = [
    [{ ne: one }, (value) => value !== one],
    [{ in: [one, other] }, (value) => value === one || value === other],
  ];
  if (one !== null && /^(int|number|date)/.test(type))
    choices.push([{ gte: one }, (value) => value !== null && value >= one]);
  const [test, passes] = chance.pick(choices);
  return { filter: { [name]: test }, matches: (record) => passes(valueIn(record)) };
}

function asTexts(records) {
  return records.map((record) => JSON.stringify(record)).sort();
}
