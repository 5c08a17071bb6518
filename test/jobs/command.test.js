import assert from 'node:assert/strict';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { socketName } from '../../dist/database/folder-socket.js';
import { asVariables, runCli, serveCli } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { adminPassword, logIn } from '../support/login.js';
import { eventually } from '../support/mail.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';
import { serviceFolder } from './support.js';

const cwd = await serviceFolder(`import { BasicCRUD, type Call } from 'crudwright';

interface Task {
  title: string;
}

class TaskController extends BasicCRUD<Task, Task> {
  add = this.service.jobs.define('add', { cron: process.env.SCHEDULE, retries: 0 }, async (call, { title }: Task) => {
    await this.create(call, { title });
    if (title === 'bad') throw new Error('That title is bad');
  });

  later = this.service.jobs.define('later', {}, (call: Call, task: Task) => this.add.enqueue(call, task));
}

export default { task: TaskController };
`);
const stores = await scratchStores();
after(() => stores.drop());
const env = asVariables({ ...stores.settings, admin_password: adminPassword, log_level: 'silent' });
const cli = (...args) => runCli(args, { cwd, env });

it('a wrong cron expression stops the start, with its line in the TypeScript file', async () => {
  const { status, stderr } = await runCli(['serve'], {
    cwd,
    env: { ...env, APP_PORT: '0', SCHEDULE: 'daily' },
  });
  assert.equal(status, 1);
  assert.match(stderr, /The job 'add' has the wrong cron expression 'daily'.*\n +in .*index\.ts:8\n +fix/);
});

it('run works while no service does', async () => {
  assert.match(succeeded(await cli('run', 'add', '{"title": "alone"}')), /The job add is done/);
});

describe('beside a running service', () => {
  let server, admin;
  const titles = async () => (await expectStatus(200, admin.get('/tasks'))).map(({ title }) => title);
  after(() => server?.stop());

  it('run commits a job that returns, and fails with one that throws', async () => {
    server = await serveCli(['serve'], { cwd, env });
    admin = await logIn(server.url);
    succeeded(await cli('run', 'add', '{"title": "beside"}'));
    for (const [args, message] of [
      [['add', '{"title": "bad"}'], /^error: That title is bad/],
      [['ad'], /No job 'ad' is defined. The nearest is 'add'/],
      [['add', '{title}'], /not JSON/],
    ]) {
      const { status, stderr } = await cli('run', ...args);
      assert.equal(status, 1);
      assert.match(stderr, message);
    }
    assert.deepEqual(await titles(), ['alone', 'beside']);
  });

  it('an operator lists and retries what has failed', async () => {
    const failure = (attempts) =>
      eventually(async () => {
        const failures = JSON.parse(succeeded(await cli('jobs', 'failed', '--json')));
        return failures.find((job) => job.attempts === attempts);
      }, 'the failure');
    succeeded(await cli('run', 'later', '{"title": "bad"}'));
    const { id } = await failure(1);
    assert.match(succeeded(await cli('jobs', 'retry', 'add')), /Put 1 job back/);
    await failure(2);
    assert.match(
      succeeded(await cli('jobs', 'failed')),
      new RegExp(`^${id} +add .* 2 attempts +That title is bad`),
    );
    assert.equal((await cli('jobs', 'retry', 'later')).status, 1);
  });

  it('a command needs the token in the data folder', { skip: !!stores.settings.db_url }, async () => {
    const { data_dir } = stores.settings;
    assert.equal(statSync(join(data_dir, 'jobs.token')).mode & 0o077, 0);
    const command = { action: 'run', name: 'add', json: '{"title": "forged"}' };
    for (const line of [
      'null',
      '{',
      JSON.stringify({ command }),
      JSON.stringify({ token: 'guess', command }),
    ]) {
      const socket = connect(socketName(data_dir, '-jobs')).resume();
      socket.write(`${line}\n`);
      await once(socket, 'close');
    }
    assert.deepEqual(await titles(), ['alone', 'beside']);
  });
});
