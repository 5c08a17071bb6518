import assert from 'node:assert/strict';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { serviceFolder } from '../../jobs/support.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { logIn } from '../../support/login.js';
import { eventually } from '../../support/mail.js';

/** Each start of a job goes into a file, where no rollback or kill removes it. */
const controllers = `import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { BasicCRUD, Problem } from 'crudwright';

const note = (title) =>
  appendFileSync(new URL('starts', import.meta.url), JSON.stringify({ title, pid: process.pid, at: Date.now() }) + '\\n');

class TaskController extends BasicCRUD {
  tick = this.service.jobs.define('tick', { cron: '*/3 * * * * *' }, () => note('tick'));

  finish = this.service.jobs.define('finish', {}, async (call, { title, seconds }) => {
    note(title);
    await super.create(call, { title: 'done ' + title });
    await sleep(seconds * 1000);
  });

  async create(call, values) {
    const task = await super.create(call, values);
    await this.finish.enqueue(call, { title: task.title, seconds: Number(call.headers['x-seconds'] ?? 0.3) });
    if (task.title.startsWith('undone')) throw Problem.field('title', 'is refused');
    return task;
  }
}

export default { task: TaskController };
`;

async function deploy(t, count, settings) {
  const path = await serviceFolder(controllers, 'index.js');
  appendFileSync(join(path, 'starts'), '');
  const { postgres, serve } = await startDeployment(t);
  const start = () => serve({ path, ratelimit_enable: false, ...settings });
  const instances = await Promise.all(Array.from({ length: count }, start));
  const clients = [];
  for (const { url } of instances) clients.push(await logIn(url));
  const starts = () => readFileSync(join(path, 'starts'), 'utf8').split('\n').slice(0, -1).map(JSON.parse);
  const titles = async (start) =>
    (
      await postgres.query(
        `SELECT substr(title, ${start.length + 1}) AS title FROM task WHERE title LIKE '${start}%' ORDER BY 1`,
      )
    ).map(({ title }) => title);
  return { postgres, start, instances, clients, starts, titles };
}

it('with three instances and one killed, schedules start once and exactly the committed jobs run', async (t) => {
  const { instances, clients, starts, titles } = await deploy(t, 3);
  const from = Date.now();
  // It outlasts a lease, which must not pass it to a second instance.
  await expectStatus(
    201,
    clients[1].post('/tasks', { title: 'kept long' }, { headers: { 'x-seconds': '13' } }),
  );
  const long = await eventually(() => starts().find(({ title }) => title === 'kept long'), 'the long job');
  const victim = instances.find(({ process }) => process.pid !== long.pid);

  let isLoading = true;
  const load = clients.map(async (client, number) => {
    for (let index = 0; isLoading; index++) {
      const title = `${index % 3 === 2 ? 'undone' : 'kept'} ${number}-${index}`;
      await client.post('/tasks', { title }).catch(() => undefined);
      await sleep(100);
    }
  });
  await sleep(4000);
  const isFresh = ({ pid, title, at }) =>
    pid === victim.process.pid && title !== 'tick' && Date.now() - at < 100;
  // Midway between two ticks, since a tick that is killed is rightly started again.
  const isBetweenTicks = () => Math.abs((Date.now() % 3000) - 1500) < 700;
  const interrupted = await eventually(
    () => isBetweenTicks() && starts().find(isFresh),
    'a job to interrupt',
  );
  await victim.stop('SIGKILL');
  await sleep(3000);
  isLoading = false;
  await Promise.all(load);

  const committed = await titles('kept');
  await eventually(async () => (await titles('done kept')).length >= committed.length, 'every job', 45);
  const to = Date.now() - 3000;
  assert.ok(committed.length > 50, `${committed.length} requests`);
  assert.deepEqual(await titles('done kept'), committed);
  const startsOf = (start) => starts().filter(({ title }) => title.startsWith(start));
  assert.deepEqual(startsOf('undone'), []);
  assert.equal(starts().filter(({ title }) => title === interrupted.title).length, 2);
  assert.equal(startsOf('kept long').length, 1);

  const [first, last] = [Math.ceil(from / 3000), Math.floor(to / 3000)];
  const ticks = startsOf('tick').map(({ at }) => Math.floor(at / 3000));
  assert.deepEqual(
    ticks.filter((tick) => tick >= first && tick <= last),
    Array.from({ length: last - first + 1 }, (_, index) => first + index),
  );
});

it('a job outlives a shutdown, and then the loss of its database', async (t) => {
  const { postgres, start, instances, clients, starts, titles } = await deploy(t, 1, {
    job_shutdown_timeout: 0.2,
  });
  const started = (count) =>
    eventually(() => starts().filter(({ title }) => title === 'slow').length === count, `start ${count}`);
  await expectStatus(201, clients[0].post('/tasks', { title: 'slow' }, { headers: { 'x-seconds': '2' } }));
  await started(1);
  assert.equal((await instances[0].stop()).status, 0);
  const sql = `SELECT state, retry_limit - retry_count AS left FROM crudwright_jobs.job WHERE name LIKE '%finish'`;
  assert.deepEqual(await postgres.query(sql), [{ state: 'retry', left: 11 }]);

  const next = await start();
  await started(2);
  await postgres.stop();
  await next.waitFor(/Job not done, to be tried again/);
  await postgres.start();
  await eventually(async () => (await titles('done ')).length > 0, 'the job', 45);
  assert.deepEqual([await titles('done '), next.process.exitCode], [['slow'], null]);
});

it('an instance that wakes after its job has passed to another commits nothing', async (t) => {
  const { instances, clients, starts, titles } = await deploy(t, 2);
  await expectStatus(201, clients[0].post('/tasks', { title: 'frozen' }, { headers: { 'x-seconds': '1' } }));
  const { pid } = await eventually(() => starts().find(({ title }) => title === 'frozen'), 'the job');
  const frozen = instances.find(({ process }) => process.pid === pid);
  frozen.process.kill('SIGSTOP');
  await eventually(async () => (await titles('done ')).length > 0, 'the other instance');
  frozen.process.kill('SIGCONT');
  await frozen.waitFor(/Another instance has taken the job over/);
  assert.deepEqual(await titles('done '), ['frozen']);
});
