import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { BasicCRUD } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { enqueue, tasksDocument } from './support.js';

const day = 86_400_000;
const RealDate = Date;

class TaskController extends BasicCRUD {
  markOverdue = this.service.jobs.define('mark-overdue', { cron: '0 6 * * *' }, async (call) => {
    const { items } = await this.find(call, { filters: [{ due: { lt: new Date().toISOString() } }] });
    for (const { id } of items) await this.update(call, id, { overdue: true });
  });

  create(call, values) {
    return super.create(call, {
      ...values,
      due: new Date(Date.now() + 30 * day).toISOString(),
      overdue: false,
    });
  }
}

const api = await startService({
  document: tasksDocument,
  controllers: { task: TaskController },
  settings: { log_level: 'silent' },
});
after(() => api.close());
const { service, clock } = api;

it('a daily job marks what is overdue 31 days later, for a user who stays logged in', async () => {
  const user = await api.as('user');
  const { id } = await expectStatus(201, user.post('/tasks', { title: 'Pay' }));
  const isOverdue = async () => (await expectStatus(200, user.get(`/tasks/${id}`))).overdue;
  await api.runJob('mark-overdue');
  await clock.advance({ days: 29 });
  await api.runDueJobs();
  assert.equal(await isOverdue(), false);
  await clock.advance({ days: 2 });
  await api.runDueJobs();
  assert.equal(await isOverdue(), true);
  const { due } = await expectStatus(201, user.post('/tasks', { title: 'Pay again' }));
  assert.equal(Math.round((Date.parse(due) - RealDate.now()) / day), 61);
});

it('a delayed job waits for the clock', async () => {
  const seen = [];
  service.jobs.define('remind', {}, (_call, data) => seen.push(data));
  await enqueue(service, 'remind', 'queued', { delay: 3600 });
  await clock.advance({ minutes: 59 });
  await api.runDueJobs();
  await api.runJob('remind', 'direct');
  await clock.advance({ minutes: 1 });
  await api.runDueJobs();
  assert.deepEqual(seen, ['direct', 'queued']);
});

it('a failure reaches the test, and is purged after job_failure_retention', async () => {
  service.jobs.define('broken', { retries: 0 }, () => Promise.reject(new Error('Out of paper')));
  await assert.rejects(api.runJob('broken'), /Out of paper/);
  await enqueue(service, 'broken');
  await assert.rejects(api.runDueJobs(), /The job broken failed: Out of paper/);
  for (const [days, kept] of [
    [13, 1],
    [2, 0],
  ]) {
    await clock.advance({ days });
    await api.runDueJobs();
    assert.equal((await service.jobs.failures()).length, kept);
  }
});

it('mail is tried 22 times, which takes about four days, and is then kept as failed', async () => {
  let tries = 0;
  service.messenger.sendWith(() => Promise.reject(new Error(`Away ${++tries}`)));
  const message = { to: 'a@example.com', template: 'already-registered', values: { username: 'a' } };
  await service.database.work((db) => service.messenger.send(db, message));
  const sql = `SELECT extract(epoch FROM start_after - now())::float8 AS seconds FROM crudwright_jobs.job WHERE state = 'retry'`;
  let waited = 0;
  for (;;) {
    await api.runDueJobs();
    const [pause] = await service.database.query(sql);
    if (!pause) break;
    waited += pause.seconds;
    await clock.advance({ seconds: Math.max(0, pause.seconds) });
  }
  const [{ name, attempts, error }] = await service.jobs.failures();
  assert.deepEqual([name, attempts, error], ['crudwright:mail', 22, 'Away 22']);
  assert.ok(waited > 2.6 * 86_400 && waited < 5.4 * 86_400, `${waited} seconds`);
});

for (const [cron, timezone, from, expected] of [
  ['30 2 * * *', 'Europe/Berlin', '2031-10-25T23:00Z', '2031-10-26T00:30'],
  ['30 2 * * *', 'Europe/Berlin', '2031-03-29T23:00Z', '2031-03-30T01:30'],
  ['30 1 * * *', 'America/New_York', '2031-11-02T04:00Z', '2031-11-02T05:30'],
  ['30 2 * * *', 'America/New_York', '2031-03-09T05:00Z', '2031-03-09T07:30'],
]) {
  it(`${cron} in ${timezone} runs once when the clocks change, at ${expected}Z`, async () => {
    const runs = [];
    await clock.set(from);
    service.jobs.define(`at-${Date.parse(from)}`, { cron, timezone }, () =>
      runs.push(new Date().toISOString()),
    );
    for (let step = 0; step < 10; step++) {
      await clock.advance({ minutes: 30 });
      await api.runDueJobs();
    }
    assert.deepEqual(
      runs.map((time) => time.slice(0, 16)),
      [expected],
    );
  });
}

it('a schedule counts from a time that was set back', async () => {
  let runs = 0;
  service.jobs.define('hourly', { cron: '@hourly' }, () => runs++);
  await clock.set('2030-01-01T00:30Z');
  await clock.advance({ hours: 1 });
  await api.runDueJobs();
  assert.equal(runs, 1);
});

it('the clock refuses what is no time, and is real again after close', async () => {
  for (const by of [31, { day: 31 }, { days: -1 }, undefined])
    await assert.rejects(clock.advance(by), RangeError);
  await assert.rejects(clock.set('soon'), RangeError);
  assert.ok(
    new Date() instanceof RealDate && new Date(0).getTime() === 0 && new Date().getUTCFullYear() === 2030,
  );
  await api.close();
  assert.equal(Date, RealDate);
});
