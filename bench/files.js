// Memory while a file goes up and down, and the rate of a download: node bench/files.js [rounds]
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { beginUpload, files } from '../test/files/support.js';
import { run, scratchFolder, serve } from '../test/support/cli.js';
import { serveInProduction } from '../test/support/deployment.js';
import { expectStatus } from '../test/support/expect-status.js';
import { logIn } from '../test/support/login.js';
import { startS3 } from '../test/support/s3.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio, peakMegabytes } from './support/figures.js';

const [rounds = 5] = process.argv.slice(2).map(Number);
const [postgres, redis, s3] = await Promise.all([startPostgres(), startRedis(), startS3()]);
const folder = scratchFolder();
const stores = { folder: pathToFileURL(folder).href, SeaweedFS: s3.urlOf('bench') };
const megabyte = randomBytes(2 ** 20);

async function start(file_store_url) {
  const limits = { file_bytes_max: 2 ** 31, default_grants: { storage_bytes: 2 ** 40 } };
  const server = await serveInProduction({
    db_url: postgres.url,
    redis_url: redis.url,
    file_store_url,
    ...limits,
    ...s3.env,
  });
  return { ...server, user: await logIn(server.url) };
}

async function uploaded(server, megabytes) {
  const { sent, finish } = beginUpload(server, server.user);
  for (let count = 0; count < megabytes; count++) if (!sent.write(megabyte)) await once(sent, 'drain');
  return expectStatus(201, finish());
}

async function hashOf({ url, user }, { id }) {
  const headers = { authorization: `Bearer ${user.token}` };
  const [reply] = await once(get(`${url}${files}/${id}/content`, { headers }), 'response');
  const hash = createHash('sha256');
  for await (const chunk of reply) hash.update(chunk);
  return hash.digest('hex');
}

/** Each size gets a new process, whose peak is then its own. */
async function memory() {
  const peaks = {};
  for (const [kind, url] of Object.entries(stores)) {
    for (const megabytes of [10, 1024]) {
      const server = await start(url);
      // The start and the login's password hash have a peak of their own.
      writeFileSync(`/proc/${server.process.pid}/clear_refs`, '5');
      const file = await uploaded(server, megabytes);
      assert.deepEqual([file.size, await hashOf(server, file)], [megabytes * 2 ** 20, file.sha256]);
      (peaks[`peak MB, ${kind}`] ??= {})[`${megabytes} MB`] = peakMegabytes(server.process.pid);
      await expectStatus(204, server.user.delete(`${files}/${file.id}?force=true`));
      await server.stop();
    }
  }
  console.table(peaks);
}

/** Both send the very same file, from the page cache, to curl. About a gigabyte is one turn. */
async function rates() {
  const ours = await start(stores.folder);
  const peer = await serve(process.execPath, [fileURLToPath(new URL('peers/static.js', import.meta.url))], {
    env: { ROOT: folder },
  });
  const table = {};
  for (const megabytes of [1024, 10, 1]) {
    const { id, size } = await uploaded(ours, megabytes);
    const path = readdirSync(folder, { recursive: true }).find((name) => name.endsWith(id));
    const times = Math.min(300, Math.round(1024 / megabytes));
    const rateOf = async (url) => {
      const requests = Array(times).fill(['--output', '/dev/null', url]).flat();
      const options = [
        '--silent',
        '--fail',
        '--header',
        `Authorization: Bearer ${ours.user.token}`,
        '--write-out',
        '%{size_download} %{time_total}\n',
      ];
      const lines = (await run('curl', [...options, ...requests])).stdout
        .trim()
        .split('\n')
        .map((line) => line.split(' ').map(Number));
      assert.deepEqual(
        lines.map(([bytes]) => bytes),
        Array(times).fill(size),
      );
      return (times * megabytes) / lines.reduce((sum, [, seconds]) => sum + seconds, 0);
    };
    const [own, theirs] = [[], []];
    for (let round = -1; round < rounds; round++) {
      const pair = [await rateOf(`${ours.url}${files}/${id}/content`), await rateOf(`${peer.url}/${path}`)];
      if (round >= 0) [own[round], theirs[round]] = pair;
    }
    table[`${megabytes} MB`] = {
      'crudwright, MB/s': Math.round(median(own)),
      '@fastify/static': Math.round(median(theirs)),
      ratio: medianRatio(own, theirs),
    };
  }
  console.table(table);
  await Promise.all([ours.stop(), peer.stop()]);
}

console.log(machine);
await memory();
await s3.close();
await rates();
await Promise.all([postgres, redis].map((server) => server.close()));
