import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { BasicCRUD, Problem } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { startService } from '../support/service.js';
import { enqueue, failureOf, tasksDocument, titles } from './support.js';

const callers = [];
class TaskController extends BasicCRUD {
  followUp = this.service.jobs.define('follow-up', {}, (call, { title }) => {
    callers.push(call.caller);
    return super.create(call, { title: `after ${title}` });
  });

  async create(call, values) {
    const task = await super.create(call, values);
    await this.followUp.enqueue(call, task);
    if (task.title === 'refused') throw Problem.field('title', 'is refused');
    return task;
  }
}

const api = await startService({
  document: tasksDocument,
  controllers: { task: TaskController },
  settings: { log_level: 'silent', job_timeout: 2, job_concurrency: 3, db_statement_timeout: 3 },
});
after(() => api.close());
const { service, admin } = api;
const { jobs } = service;
const addTask = (call, title) => BasicCRUD.prototype.create.call(service.controller('task'), call, { title });
const settle = () => jobs.dispatcher.settle();

describe('a job', () => {
  it('runs after a request that commits, as trusted code with no user', async () => {
    await expectStatus(400, admin.post('/tasks', { title: 'refused' }));
    await expectStatus(201, admin.post('/tasks', { title: 'kept' }));
    await eventually(() => callers.length > 0, 'the job');
    await settle();
    assert.deepEqual(await titles(service, 'after'), ['after kept']);
    assert.deepEqual(
      callers.map(({ uid, trusted }) => ({ uid, trusted })),
      [{ uid: undefined, trusted: true }],
    );
  });

  it('gets its data as it was given, which is stored encrypted', async () => {
    const seen = [];
    jobs.define('echo', {}, (_call, data) => seen.push(data));
    const data = { card: 'plain-to-see', big: 2n ** 60n, text: '\u0000\'"' };
    await enqueue(service, 'echo', data, { delay: 1, key: 'plain-to-see' });
    const stored = await service.database.query('SELECT job::text FROM crudwright_jobs.job');
    assert.equal(stored.length, 1);
    assert.doesNotMatch(stored[0].job, /plain-to-see/);
    for (const other of [undefined, null]) await enqueue(service, 'echo', other);
    await eventually(() => seen.length === 3, 'the delayed job', 5);
    assert.deepEqual(new Set(seen), new Set([undefined, null, data]));
  });

  it('is not added while its key waits', async () => {
    const seen = [];
    jobs.define('keyed', {}, (_call, data) => seen.push(data));
    const add = (data, key) => enqueue(service, 'keyed', data, { key, delay: 1 });
    assert.deepEqual([await add('a', 1), await add('b', 1), await add('c', 2)], [true, false, true]);
    await eventually(() => seen.length === 2, 'both jobs');
    assert.equal(await add('d', 1), true);
    await eventually(() => seen.length === 3, 'the third job');
    assert.deepEqual(seen.sort(), ['a', 'c', 'd']);
  });

  it('is rolled back and retried, then kept until an operator retries it', async () => {
    let isBroken = true;
    jobs.define('flaky', { retries: 1 }, async (call) => {
      await addTask(call, 'flaky');
      if (isBroken) throw new Error('The printer is on fire');
    });
    await enqueue(service, 'flaky');
    const { id, attempts, error } = await failureOf(service, 'flaky');
    assert.deepEqual([attempts, error, await titles(service, 'flaky')], [2, 'The printer is on fire', []]);
    const metrics = () => api.anonymous.get('/metrics').then(({ text }) => text);
    await eventually(async () => (await metrics()).includes('api_job_failed{name="flaky"} 1'), 'the gauge');
    for (const line of ['runs_total', 'failures_total', 'duration_seconds_count'])
      assert.ok((await metrics()).includes(`api_job_${line}{name="flaky"} 2`), line);

    isBroken = false;
    assert.deepEqual([await jobs.retry('no such id'), await jobs.retry(id)], [0, 1]);
    await settle();
    assert.deepEqual([await titles(service, 'flaky'), await jobs.failures()], [['flaky'], []]);
  });

  it('may throw anything', async () => {
    const thrown = [undefined, 'text\u0000', Object.create(null), Symbol('odd'), 1n];
    jobs.define('odd', { retries: 0 }, (_call, index) => {
      throw thrown[index];
    });
    for (const index of thrown.keys()) await enqueue(service, 'odd', index);
    await settle();
    assert.deepEqual((await jobs.failures()).map(({ error }) => error).sort(), [
      '1n',
      'Symbol(odd)',
      '[Object: null prototype] {}',
      'text\u0000',
      'undefined',
    ]);
  });

  it('that hangs in its transaction is ended, while requests are answered', async () => {
    let hung;
    jobs.define('hang', { retries: 0 }, async (call) => {
      await addTask(call, 'hang');
      hung = call;
      await new Promise(() => {});
    });
    await enqueue(service, 'hang');
    await eventually(() => hung, 'the job');
    await expectStatus(200, admin.get('/tasks'));
    const { error } = await failureOf(service, 'hang');
    assert.match(error, service.database.embedded ? /db_statement_timeout/ : /job_timeout/);
    await assert.rejects(addTask(hung, 'hang on'), /rolled back/);
    assert.deepEqual(await titles(service, 'hang'), []);
  });

  it('that hangs elsewhere ends at job_timeout, and holds up no other', async () => {
    jobs.define('wait', { retries: 0 }, () => new Promise(() => {}));
    await enqueue(service, 'wait');
    await expectStatus(201, admin.post('/tasks', { title: 'waiting' }));
    await eventually(async () => (await titles(service, 'after waiting')).length > 0, 'the other job');
    assert.ok(!(await jobs.failures()).some(({ name }) => name === 'wait'));
    assert.match((await failureOf(service, 'wait')).error, /job_timeout/);
  });

  it('shares job_concurrency with the others, and may enqueue more', async () => {
    const count = { now: 0, most: 0, done: 0 };
    const run = async () => {
      count.most = Math.max(count.most, ++count.now);
      await sleep(200);
      count.now--;
      count.done++;
    };
    for (const name of ['left', 'right']) jobs.define(name, {}, run);
    jobs.define('fan-out', {}, async (call) => {
      for (let index = 0; index < 12; index++) await jobs.enqueue(call, index % 2 ? 'left' : 'right');
    });
    await enqueue(service, 'fan-out');
    await settle();
    assert.deepEqual(count, { now: 0, most: 3, done: 12 });
  });

  it('runs on its schedule', async () => {
    let runs = 0;
    jobs.define('tick', { cron: '* * * * * *' }, () => runs++);
    await eventually(() => runs >= 2, 'two runs', 10);
  });
});

describe('a mistake', () => {
  for (const [name, options, message] of [
    ['a', { cron: '61 * * * *' }, /wrong cron expression '61 \* \* \* \*'.*0-59/],
    ['a', { cron: '* * *' }, /five fields/],
    ['a', { cron: '' }, /five fields/],
    ['a', { cron: '0 0 31 2 *' }, /wrong cron expression/],
    ['a', { cron: '@daily', timezone: 'Europe/Berln' }, /unknown time zone[^]*"Europe\/Berlin"/],
    ['a', { timezone: 'UTC' }, /no schedule/],
    ['a', { retries: -1 }, /-1 retries/],
    ['a', { retry: 1 }, /unknown option "retry"[^]*"retries"/],
    ['a', () => {}, /needs options and a function/],
    ['a b', {}, /bad name/],
    ['follow-up', {}, /defined twice/],
  ]) {
    it(`in a definition names its line: ${message.source}`, () => {
      const define = () => jobs.define(name, options, () => {});
      const line = Number(/:(\d+):\d+\)?$/m.exec(new Error().stack)[1]) - 1;
      assert.throws(define, { name: 'SetupError', message });
      assert.throws(define, { message: new RegExp(`in /.*jobs\\.test\\.js:${line}\n`) });
    });
  }

  it('in enqueue is refused at once', async () => {
    await assert.rejects(enqueue(service, 'folow-up'), /No job 'folow-up' is defined.*'follow-up'/);
    await assert.rejects(enqueue(service, 'crudwright:mail', {}), /No job/);
    for (const delay of ['1h', NaN, Infinity])
      await assert.rejects(enqueue(service, 'follow-up', {}, { delay }), /number of seconds/);
    await assert.rejects(enqueue(service, 'follow-up', {}, { key: {} }), /text or a number/);
    await assert.rejects(enqueue(service, 'follow-up', Symbol()), /must be JSON/);
  });
});
