import assert from 'node:assert/strict';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run, scratchFolder, writeFiles } from '../../test/support/cli.js';
import { median, medianRatio } from './figures.js';

const script = fileURLToPath(new URL('replay.lua', import.meta.url));
const folder = scratchFolder();

/** Sends one `{ method, path, headers, body }`, and gives its status, headers and JSON. */
export async function send(url, { method = 'GET', path, headers, body }) {
  const json = body && { 'content-type': 'application/json' };
  const reply = await fetch(new URL(path, url), {
    method,
    headers: { ...headers, ...json },
    body: JSON.stringify(body),
  });
  return { status: reply.status, headers: reply.headers, body: await reply.json() };
}

/** Has wrk send the requests over and over. Any error or refusal ends the benchmark. Gives `{ count, rate, p99 }`. */
export async function load(url, requests, { seconds, connections = 32 }) {
  writeFiles(folder, { requests: requests.map(asHttp).join('\0') });
  const args = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout=10s',
    '-s',
    script,
    url,
    '--',
    join(folder, 'requests'),
  ];
  const { stdout } = await run('wrk', args).catch((cause) => {
    throw new Error('The benchmark needs wrk on the PATH.', { cause });
  });
  const result = JSON.parse(stdout.trim().split('\n').at(-1));
  assert.equal(result.failed, 0, stdout);
  return { count: result.count, rate: result.count / result.seconds, p99: result.p99 };
}

/** The rates of two cases, each `{ url, requests }`, in turns, and the first's as a multiple of the second's. */
export async function compare(cases, { rounds, seconds }) {
  const rates = cases.map(() => []);
  // The round before the first warms up.
  for (let round = -1; round < rounds; round++) {
    for (const [at, { url, requests }] of cases.entries()) {
      const { rate } = await load(url, requests, { seconds });
      if (round >= 0) rates[at].push(rate);
    }
  }
  const [first, second] = rates.map((each) => Math.round(median(each)));
  return { 'a second': first, against: second, ratio: medianRatio(...rates) };
}

function asHttp({ method = 'GET', path, headers, body }) {
  const text = body ? JSON.stringify(body) : '';
  const all = {
    host: 'localhost',
    ...headers,
    ...(body && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) }),
  };
  return `${method} ${path} HTTP/1.1\r\n${Object.entries(all)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('')}\r\n${text}`;
}
