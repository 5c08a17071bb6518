// node mutex-worker.js REDIS_URL TIMES|hold
import { setTimeout as sleep } from 'node:timers/promises';
import { Mutex } from 'crudwright';
import { openStore } from 'crudwright/limiter';
import { Redis } from 'ioredis';

const [url, task] = process.argv.slice(2);
const mutex = new Mutex(await openStore({ redis_url: url }));
const redis = new Redis(url);

async function hold() {
  console.log('holding');
  await sleep(60_000);
}

async function increment() {
  const count = Number(await redis.get('count'));
  await sleep(1);
  await redis.set('count', count + 1);
}

if (task === 'hold') await mutex.run('count', hold, { ttl: '2s' });
else for (let done = 0; done < Number(task); done++) await mutex.run('count', increment);
process.exit();
