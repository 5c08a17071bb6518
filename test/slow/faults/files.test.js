import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import {
  base,
  beginUpload,
  fetchBytes,
  files,
  formOf,
  noise,
  png,
  sha256,
  upload,
} from '../../files/support.js';
import { asVariables, cliFile, run, runCli, scratchFolder, serve } from '../../support/cli.js';
import { serveInProduction } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { addUser, adminPassword, createClient, logIn } from '../../support/login.js';
import { notesDocument } from '../../support/notes.js';
import { startS3 } from '../../support/s3.js';
import { eventually, startPostgres, startRedis } from '../../support/servers.js';

const [postgres, redis, s3] = await Promise.all([startPostgres(), startRedis(), startS3()]);
const instances = [];
after(async () => {
  await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
  await Promise.all([postgres, redis, s3].map((server) => server.close()));
});

const pathsIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());
const age = (path, hours) => utimesSync(path, ...Array(2).fill(new Date(Date.now() - hours * 3_600_000)));
const tracked = async (starting) => instances[instances.push(await starting) - 1];

let count = 0;
/** A database of its own, with a folder unless `settings` name another store. */
async function deployment(settings) {
  const folder = scratchFolder();
  const database = await postgres.createDatabase(`files_${++count}`);
  const all = {
    db_url: database.url,
    redis_url: redis.url,
    redis_prefix: `${count}:`,
    file_store_url: pathToFileURL(folder).href,
    ...s3.env,
    ...settings,
  };
  return {
    folder,
    database,
    start: (more) => tracked(serveInProduction({ ...all, ...more })),
    command: (...args) => runCli(['files', ...args], { cwd: scratchFolder(), env: asVariables(all) }),
  };
}

/** Asserts that every record has its bytes, and gives their number. */
async function verified(instance) {
  const admin = await logIn(instance.url);
  const { items } = await expectStatus(200, admin.get(`${files}?limit=1000`));
  for (const { id, sha256: hash } of items)
    assert.equal(sha256((await fetchBytes(instance, admin, `${files}/${id}/content`)).bytes), hash, id);
  return items.length;
}

for (const [kind, settings] of Object.entries({
  'a folder': {},
  SeaweedFS: { file_store_url: s3.urlOf('faults') },
})) {
  describe(`on ${kind}`, () => {
    it('kill -9 amid uploads and purges loses no file that was acknowledged, and leaves no record without its bytes', async () => {
      const { start, database } = await deployment({ ...settings, ratelimit_enable: false });
      const kept = [];
      for (const round of [0, 1, 2, 3]) {
        const instance = await start();
        const admin = await logIn(instance.url);
        const { sent } = beginUpload(instance, admin);
        sent.write(noise(500_000));
        const work = async (worker) => {
          for (let n = 0; ; n++) {
            const { id } = await upload(admin, noise(200_000, `${round} ${worker} ${n}`));
            if (n % 2 === 0) kept.push(id);
            else await expectStatus(204, admin.delete(`${files}/${id}?force=true`));
          }
        };
        const ended = Promise.all([0, 1, 2, 3, 4, 5].map((worker) => work(worker).catch((error) => error)));
        await eventually(() => kept.length >= 15 * (round + 1));
        await instance.stop('SIGKILL');
        for (const error of await ended) assert.equal(error.name, 'TypeError', error.message);
      }
      assert.ok((await verified(await start())) >= kept.length);
      assert.equal(
        (await database.query('SELECT FROM crudwright_file WHERE id = ANY ($1)', [kept])).length,
        kept.length,
      );
    });

    it('simultaneous uploads to two instances fill the grant, and do not pass it', async () => {
      const { start } = await deployment({ ...settings, default_grants: { storage_bytes: 1_000_000 } });
      const pair = [await start(), await start()];
      const { token } = await addUser(pair[0].url, await logIn(pair[0].url), 'ann');
      const uploads = [0, 1, 0, 1, 0, 1].map((at) => beginUpload(pair[at], { token }));
      for (const { sent } of uploads) sent.write(noise(300_000));
      await sleep(500);
      const replies = await Promise.all(uploads.map(({ finish }) => finish()));
      assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 201, 201, 403, 403, 403]);
      assert.equal(await verified(pair[1]), 3);
    });
  });
}

describe('a folder', () => {
  it('is swept at a start of what a crash left a day ago, and of nothing else', async () => {
    const { start, folder, command } = await deployment();
    let instance = await start();
    const admin = await logIn(instance.url);
    await upload(admin, 'kept');
    const [stored] = pathsIn(folder);
    for (const seed of ['a', 'b']) beginUpload(instance, admin).sent.write(noise(500_000, seed));
    await eventually(() => pathsIn(folder).filter((path) => statSync(path).size > 400_000).length === 2);
    await instance.stop('SIGKILL');

    const [old, young] = pathsIn(folder).filter((path) => path !== stored);
    mkdirSync(join(folder, 'neighbour'));
    const strangers = [join(folder, 'notes.txt'), join(folder, 'neighbour', 'a')];
    for (const path of strangers) writeFileSync(path, 'Not ours');
    for (const path of [stored, old, ...strangers]) age(path, 25);
    age(young, 23);
    instance = await start({ redis_prefix: 'an hour later:' });
    await instance.waitFor(/Removed bytes that had no file/);
    assert.deepEqual(pathsIn(folder).sort(), [stored, young, ...strangers].sort());

    age(young, 25);
    assert.equal((await command('sweep')).stdout, 'Removed 1 object without a record.\n');
    assert.equal(await verified(instance), 1);
  });

  it('that goes away gives 503, and is not made anew', async () => {
    const { start, folder } = await deployment();
    const instance = await start();
    const admin = await logIn(instance.url);
    const { id } = await upload(admin, 'Hello');
    renameSync(folder, `${folder}-away`);
    await expectStatus(503, admin.post(files, formOf('Lost')));
    await expectStatus(503, admin.get(`${files}/${id}/content`));
    renameSync(`${folder}-away`, folder);
    assert.equal(await verified(instance), 1);
  });

  it('on a full disk gives 503, stores nothing cut, and takes files again once there is room', async (t) => {
    const namespace = ['--map-root-user', '--mount'];
    if ((await run('unshare', [...namespace, 'true'])).status !== 0)
      return t.skip('This system lets us mount no small disk.');
    const { folder, database } = await deployment();
    const cwd = scratchFolder({ 'openapi.yaml': notesDocument });
    const env = asVariables({
      db_url: database.url,
      file_store_url: pathToFileURL(folder).href,
      admin_password: adminPassword,
    });
    const script = 'mount -t tmpfs -o size=1m small "$0" && exec "$@"';
    const instance = await tracked(
      serve(
        'unshare',
        [...namespace, 'sh', '-c', script, folder, process.execPath, cliFile, 'serve', 'openapi.yaml'],
        { cwd, env },
      ),
    );
    const admin = await logIn(instance.url);
    const first = await upload(admin, noise(600_000));
    assert.match(
      (await expectStatus(503, admin.post(files, formOf(noise(600_000))))).detail,
      /The file store is full/,
    );
    await instance.waitFor(/ENOSPC/);
    await upload(admin, noise(400_000));
    await expectStatus(204, admin.delete(`${files}/${first.id}?force=true`));
    await upload(admin, noise(600_000));
    assert.equal(await verified(instance), 2);
  });
});

describe('files copy', () => {
  it('moves a service to S3 and back, can be repeated, and names what it cannot verify', async () => {
    const { start, folder, command } = await deployment();
    const instance = await start();
    const admin = await logIn(instance.url);
    const made = await Promise.all(
      [0, 1, 700_000, ...Array(9).fill(50)].map((size, n) => upload(admin, noise(size, `${n}`))),
    );
    const [, missing, damaged, trashed] = made;
    await expectStatus(204, admin.delete(`${files}/${trashed.id}`));
    const pathOf = ({ id }) => pathsIn(folder).find((path) => path.endsWith(id));
    const lost = pathOf(missing);
    rmSync(lost);
    writeFileSync(pathOf(damaged), noise(700_000, 'rotten'));

    const bucket = s3.urlOf('moved');
    const failed = await command('copy', bucket);
    assert.equal(failed.status, 1);
    for (const line of [
      `${missing.id} is missing`,
      `${damaged.id} is damaged`,
      'Copied and verified 10 files.',
    ])
      assert.ok(failed.stdout.includes(line), failed.stdout);
    writeFileSync(lost, noise(1, '1'));
    writeFileSync(pathOf(damaged), noise(700_000, '2'));
    const again = await command('copy', bucket);
    assert.deepEqual(
      [again.status, again.stdout],
      [0, 'Copied and verified 2 files. The new store had 10 already.\n'],
    );

    const moved = await start({ file_store_url: bucket });
    await expectStatus(
      200,
      createClient(moved.url, admin.token).put(`${base}/trashcan/file-${trashed.id}`, { status: 'active' }),
    );
    assert.equal(await verified(moved), 12);
    const back = pathToFileURL(scratchFolder()).href;
    assert.equal((await command('copy', back, '--from', bucket)).status, 0);
    assert.equal(await verified(await start({ file_store_url: back })), 12);

    const refused = await command('copy', bucket.replace('//bucket', '//absent').replace(/:\d+$/, ':1'));
    assert.deepEqual([refused.status, /A store failed: .*ECONNREFUSED/.test(refused.stderr)], [1, true]);
  });
});

it('without sharp, only ?width fails, and says what to install', async () => {
  const hooks = `export const resolve = (name, context, next) => next(name === 'sharp' ? 'no-such-package' : name, context);`;
  const register = `import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);`;
  const folder = scratchFolder({ 'hooks.mjs': hooks, 'register.mjs': register });
  const instance = await (
    await deployment()
  ).start({ node_options: `--import ${join(folder, 'register.mjs')}` });
  const admin = await logIn(instance.url);
  const { id, width, height } = await upload(admin, png(300, 200));
  assert.deepEqual([width, height, await verified(instance)], [300, 200, 1]);
  assert.match(
    (await expectStatus(501, admin.get(`${files}/${id}/content?width=120`))).detail,
    /npm install sharp/,
  );
});
