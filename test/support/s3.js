import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { AwsClient } from 'aws4fetch';
import { freePort, supervise } from './servers.js';

const [accessKey, secretKey] = ['tests', 'the/secret+of-the-tests'];

/**
 * SeaweedFS, whose `weed` must be on the PATH, with one bucket. Gives the methods of `startRedis`, the `env` with the
 * credentials, `urlOf(prefix)` for file_store_url, and `fetch(key, init)` for signed requests of the test's own.
 */
export async function startS3() {
  const folder = mkdtempSync(join(tmpdir(), 'crudwright-s3-'));
  const identity = {
    name: 'tests',
    credentials: [{ accessKey, secretKey }],
    actions: ['Admin', 'Read', 'Write', 'List'],
  };
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities: [identity] }));
  const ports = new Set();
  while (ports.size < 8) ports.add(await freePort());
  const names = ['s3', 'master', 'volume', 'filer'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);
  const options = {
    dir: folder,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.peers': 'none',
    'master.volumeSizeLimitMB': 512,
    'volume.max': 32,
    'volume.preStopSeconds': 0,
    'filer.localSocket': join(folder, 'filer.sock'),
    s3: true,
    's3.port.iceberg': 0,
    's3.config': join(folder, 's3.json'),
    's3.localSocket': join(folder, 's3.sock'),
    ...Object.fromEntries([...ports].map((port, at) => [names[at], port])),
  };
  const endpoint = `http://127.0.0.1:${options['s3.port']}`;
  const client = new AwsClient({
    accessKeyId: accessKey,
    secretAccessKey: secretKey,
    service: 's3',
    retries: 0,
  });
  const fetch = (key, init) =>
    client.fetch(`${endpoint}/bucket/${key}`, { ...init, signal: AbortSignal.timeout(10_000) });
  const server = await supervise({
    command: 'weed',
    args: ['-logtostderr', 'server', ...Object.entries(options).map(([name, value]) => `-${name}=${value}`)],
    folder,
    async probe() {
      await fetch('', { method: 'PUT' });
      // Small objects stay in its index, and would not show that a volume is ready.
      return (await fetch('ready', { method: 'PUT', body: Buffer.alloc(100_000) })).ok;
    },
    stopSignal: 'SIGKILL',
    abortSignal: 'SIGKILL',
  });
  return Object.assign(server, {
    endpoint,
    fetch,
    env: { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey },
    urlOf: (prefix) => `s3://bucket/${prefix}?endpoint=${endpoint}`,
  });
}
