// From the command to "listening on", with the tables in place: node bench/start-up.js [rounds]
import { crud, documentOf, object, ref } from '../test/document/model-of.js';
import { repositoryRoot, scratchFolder, serveCli } from '../test/support/cli.js';
import { serveInProduction } from '../test/support/deployment.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median } from './support/figures.js';

const rounds = Number(process.argv[2] ?? 5);
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

/** Resources of five operations and twelve fields, each but the first referring to the one before. */
function documentWith(operationCount) {
  const [operations, schemas] = [{}, {}];
  for (let n = 0; n < operationCount / 5; n++) {
    const [path, schema] = [`/kind${n}-things`, ref(`Kind${n}Thing`)];
    Object.assign(operations, crud(path, schema), { [`PUT ${path}/{id}`]: { sends: schema, shows: schema } });
    const texts = Array.from({ length: 10 }, (_, field) => [
      `field${field}`,
      { type: 'string', maxLength: 100 },
    ]);
    const id = { type: 'integer' };
    schemas[`Kind${n}Thing`] = object({
      id: { ...id, readOnly: true },
      [`kind${n - 1}ThingId`]: id,
      ...Object.fromEntries(texts),
    });
  }
  return documentOf(operations, schemas);
}

async function secondsToStart(start) {
  const times = [];
  for (let round = 0; round <= rounds; round++) {
    const began = performance.now();
    const server = await start();
    times.push(Number(((performance.now() - began) / 1000).toFixed(2)));
    await server.stop();
  }
  return { 'first start, s': times[0], 'later starts, s': median(times.slice(1)) };
}

const dataDir = scratchFolder();
const table = {
  'the message board, embedded': await secondsToStart(() =>
    serveCli(['serve', repositoryRoot, '--data-dir', dataDir]),
  ),
};
for (const count of [100, 250, 500, 1000]) {
  const { url } = await postgres.createDatabase(`operations_${count}`);
  const settings = { document: documentWith(count), db_url: url, redis_url: redis.url };
  table[`${count} operations, PostgreSQL`] = await secondsToStart(() => serveInProduction(settings));
}
console.log(`${machine}; medians of ${rounds} rounds`);
console.table(table);
await Promise.all([postgres.close(), redis.close()]);
