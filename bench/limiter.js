// The limiter beside rate-limiter-flexible: node bench/limiter.js [rounds]
// It starts a Redis of its own. Each measurement runs in a fresh process, and the contenders take turns.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio } from './support/figures.js';

const rounds = Number(process.argv[2] ?? 5);
const peer = 'rate-limiter-flexible';
const contenders = [peer, 'fixed-window', 'sliding-window', 'sliding-log', 'token-bucket'];
const worker = fileURLToPath(new URL('support/limiter-worker.js', import.meta.url));
const redis = await startRedis();

async function measure(task, contender, place) {
  await redis.command('FLUSHALL');
  const args = ['--expose-gc', worker, task, contender, place === 'redis' ? redis.url : ''];
  return Number((await promisify(execFile)(process.execPath, args)).stdout);
}

try {
  console.log(`${machine}; 64 callers, medians of ${rounds} rounds`);
  for (const place of ['redis', 'memory']) {
    const speeds = new Map(contenders.map((contender) => [contender, []]));
    for (let round = 0; round < rounds; round++) {
      for (const contender of contenders)
        speeds.get(contender).push(await measure('speed', contender, place));
    }
    const table = {};
    for (const [contender, own] of speeds) {
      table[`${place}: ${contender}`] = {
        'decisions a second': Math.round(median(own)),
        'times the peer': medianRatio(own, speeds.get(peer)),
        'bytes a key': Math.round(await measure('size', contender, place)),
      };
    }
    console.table(table);
  }
} finally {
  await redis.close();
}
