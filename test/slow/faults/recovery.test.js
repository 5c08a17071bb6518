import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { documentOf, record, routes, text } from '../../access/documents.js';
import { asVariables, cliFile, scratchFolder, serve as serveProgram } from '../../support/cli.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { adminPassword, logIn } from '../../support/login.js';
import { eventually } from '../../support/servers.js';
import { holdLock } from './hold-lock.js';

const document = documentOf(
  { ...routes('/projects', 'Project'), ...routes('/projects/{project_id}/tasks', 'Task') },
  { Project: record({ text }), Task: record({ text }) },
);

async function withLargeProject(t, children, settings) {
  const { postgres, serve } = await startDeployment(t);
  const admin = await logIn((await serve({ document, ...settings })).url);
  const { id } = await expectStatus(201, admin.post('/projects', {}));
  await postgres.query(
    `INSERT INTO task (id, project_id) SELECT n, '${id}' FROM generate_series(1, ${children}) n`,
  );
  const count = async () =>
    (await postgres.query('SELECT count(*)::int AS stored, count(_live)::int AS live FROM task'))[0];
  return { postgres, admin, id, count };
}

it('a parent of 800,000 children is deleted, restored and purged', async (t) => {
  const { admin, id, count } = await withLargeProject(t, 800_000, { db_statement_timeout: 2 });
  await expectStatus(204, admin.delete(`/projects/${id}`));
  assert.deepEqual(await count(), { stored: 800_000, live: 0 });
  await expectStatus(200, admin.put(`/api/v1/trashcan/project-${id}`, { status: 'active' }));
  assert.deepEqual(await count(), { stored: 800_000, live: 800_000 });
  await expectStatus(204, admin.delete(`/projects/${id}?force=true`));
  assert.deepEqual(await count(), { stored: 0, live: 0 });
});

it('a cascade past its time limit is refused with the limit and the way', async (t) => {
  const { admin, id, count } = await withLargeProject(t, 400_000, {
    db_statement_timeout: 0.3,
    db_cascade_timeout: 0.4,
  });
  const { detail } = await expectStatus(409, admin.delete(`/projects/${id}`));
  assert.match(detail, /db_cascade_timeout.*Delete some of them first/);
  assert.deepEqual(await count(), { stored: 400_000, live: 400_000 });
});

it('a cascade waits for a lock no longer than any statement', async (t) => {
  const { postgres, admin, id } = await withLargeProject(t, 1, {
    db_statement_timeout: 1,
    db_cascade_timeout: 20,
  });
  await holdLock(t, postgres, 'task');
  await expectStatus(503, admin.delete(`/projects/${id}`));
});

/** Only the service's own mount namespace has the small disk, which so goes with it. */
const namespace = [...(process.getuid?.() === 0 ? [] : ['--map-root-user']), '--mount'];
const disk = scratchFolder();
const cannotMount = spawnSync('unshare', [...namespace, 'mount', '-t', 'tmpfs', 'tmpfs', disk]).status !== 0;

it(
  'the embedded database reopens once its full disk has room again',
  { skip: cannotMount && 'no small disk can be mounted here' },
  async (t) => {
    const script = 'mount -t tmpfs -o size=120m tmpfs "$DATA_DIR" && exec "$@"';
    const instance = await serveProgram(
      'unshare',
      [...namespace, 'sh', '-c', script, 'sh', process.execPath, cliFile, 'serve', 'openapi.yaml'],
      {
        cwd: scratchFolder({ 'openapi.yaml': document }),
        env: asVariables({ data_dir: disk, admin_password: adminPassword }),
      },
    );
    t.after(() => instance.stop('SIGKILL'));
    const admin = await logIn(instance.url);
    const stored = [];
    async function write() {
      const { status, body } = await admin.post('/projects', { text: randomBytes(100_000).toString('hex') });
      if (status === 201) stored.push(body.id);
      return status;
    }

    const filler = join(`/proc/${instance.process.pid}/root`, disk, 'filler');
    for (let round = 0; round < 2; round++) {
      assert.equal(await write(), 201);
      assert.throws(() => writeFileSync(filler, Buffer.alloc(120 * 2 ** 20)), { code: 'ENOSPC' });
      await eventually(async () => (await write()) === 503);
      for (let count = 0; count < 3; count++) assert.equal(await write(), 503);
      rmSync(filler);
      await eventually(async () => (await write()) === 201);
    }
    await expectStatus(200, admin.get('/health'));
    assert.deepEqual(
      (await expectStatus(200, admin.get('/projects'))).items.map(({ id }) => id),
      stored,
    );
  },
);
