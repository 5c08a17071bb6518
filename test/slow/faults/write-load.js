import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { expectStatus } from '../../support/expect-status.js';
import { createClient, logIn } from '../../support/login.js';
import { atOnce } from '../../support/replies.js';
import { eventually } from '../../support/servers.js';

/** Settings under which the load itself is never refused. */
export const unlimited = { default_grants: { ratelimit: 1e9 } };

/** Writers with a session and with a key, and strangers, who all keep calling until they are stopped. */
export class WriteLoad {
  /** `{ who, title, status, retryAfter, sentAt, took }`. The status is 0 where the connection failed. */
  calls = [];
  #running = true;
  #loops;

  static async start(t, url) {
    const admin = await logIn(url);
    const { apikey } = await expectStatus(201, admin.post('/api/v1/apikey', { name: 'load' }));
    const loggedOut = await logIn(url);
    await expectStatus(200, loggedOut.post('/api/v1/logout'));
    const load = new WriteLoad(url, {
      session: { authorization: `Bearer ${admin.token}` },
      key: { 'x-api-key': apikey },
      'stranger, anonymous': {},
      'stranger, logged out': { authorization: `Bearer ${loggedOut.token}` },
      'stranger, wrong key': { 'x-api-key': `${apikey.slice(0, 9)}${'a'.repeat(32)}` },
    });
    t.after(() => load.stop());
    await load.recovered();
    return load;
  }

  constructor(url, callers) {
    const client = createClient(url);
    const loops = Object.entries(callers).map(([who, headers]) =>
      atOnce(who.startsWith('stranger') ? 1 : 6, async (loop) => {
        for (let count = 0; this.#running; count++) {
          const [title, sentAt] = [`${who} ${loop} ${count}`, performance.now()];
          const reply = await client.post('/notes', { title }, { headers }).catch(() => undefined);
          const took = performance.now() - sentAt;
          this.calls.push({
            who,
            title,
            status: reply?.status ?? 0,
            retryAfter: reply?.headers.get('retry-after'),
            sentAt,
            took,
          });
          if (reply?.status !== 201) await sleep(20);
        }
      }),
    );
    this.#loops = Promise.all(loops);
  }

  /** Waits until 50 calls that are sent from now on pass the test. */
  until(test) {
    const from = performance.now();
    return eventually(
      () => this.calls.filter((call) => call.sentAt > from && test(call)).length >= 50,
      60_000,
    );
  }

  async recovered(writers = ['session', 'key']) {
    for (const writer of writers) await this.until(({ who, status }) => who === writer && status === 201);
  }

  refused() {
    return this.until(({ status }) => status === 503);
  }

  stop() {
    this.#running = false;
    return this.#loops;
  }

  /** Stops, and asserts that every acknowledged write is stored, no stranger's is, and only `statuses` came. */
  async verify(postgres, statuses) {
    await this.stop();
    const stored = new Set((await postgres.query('SELECT title FROM note')).map(({ title }) => title));
    const isWrong = ({ who, title, status, retryAfter }) =>
      (who.startsWith('stranger')
        ? stored.has(title) || ![401, ...statuses].includes(status)
        : ![201, ...statuses].includes(status)) ||
      (status === 201 && !stored.has(title)) ||
      (status === 503 && !retryAfter);
    assert.deepEqual(this.calls.filter(isWrong).slice(0, 5), []);
  }

  get slowestRefusal() {
    return this.calls.reduce((most, { status, took }) => (status === 503 ? Math.max(most, took) : most), 0);
  }
}
