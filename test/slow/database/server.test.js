import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { prepareDatabase } from '../../../dist/migrate/prepare-database.js';
import { cipher, resourcesOf, text } from '../../schema/workbench.js';
import { eventually, startPostgres } from '../../support/servers.js';
import { openDatabase, silentLog } from '../../support/stores.js';
import { startPgBouncer } from '../../support/pgbouncer.js';

const echo = { name: 'echo', text: 'SELECT $1::integer', quick: true };
const insert = { name: 'insert', text: 'INSERT INTO note VALUES ($1)' };
const range = (length) => Array.from({ length }, (_, index) => index);
const read = (database, statement, values = []) => database.work((db) => db.read(statement, values));
const isRetryable = (kind) => (error) => {
  assert.deepEqual([error.kind, error.status, error.headers['retry-after']], [kind, 503, '1']);
  return true;
};

let postgres, pgbouncer;
before(async () => {
  // Defaults that crudwright must not depend on.
  postgres = await startPostgres({ settings: { TimeZone: 'Asia/Tokyo', DateStyle: 'German' } });
  pgbouncer = await startPgBouncer(postgres, { poolSize: 3 });
});
after(() => Promise.all([pgbouncer?.close(), postgres?.close()]));

let count = 0;
/** A new database with a table of notes, and a function that opens it until the test ends. */
async function scratch(t, server = postgres) {
  const name = `test_${++count}`;
  await postgres.query(`CREATE DATABASE ${name}`);
  const open = async (settings) => {
    const database = await openDatabase({ db_url: server.url.replace(/postgres$/, name), ...settings });
    t.after(() => database.close());
    return database;
  };
  const first = await open();
  await first.query('CREATE TABLE note (id integer PRIMARY KEY)');
  await first.close();
  const sessions = () =>
    postgres.query('SELECT pid, state, query FROM pg_stat_activity WHERE datname = $1', [name]);
  return { open, sessions };
}

for (const [title, server] of Object.entries({
  directly: () => postgres,
  'through PgBouncer': () => pgbouncer,
})) {
  describe(title, () => {
    test('many reads, writes and transactions at once each get their own answer, in UTC', async (t) => {
      const database = await (await scratch(t, server())).open();
      const stamp = {
        name: 'stamp',
        text: "SELECT $1::integer, '2026-01-02T03:04:05Z'::timestamptz",
        quick: true,
      };
      const answers = await Promise.all(
        range(300).map((n) =>
          database.work(async (db) => {
            await (n % 2 ? db.write(insert, [n]) : db.writeAlone(insert, [n]));
            return db.read(stamp, [n]);
          }),
        ),
      );
      assert.deepEqual(
        answers,
        range(300).map((n) => [[String(n), '2026-01-02 03:04:05+00']]),
      );
      assert.equal((await database.query('SELECT id FROM note')).length, 300);
    });

    test('of lone writes that share a commit, one that fails or waits takes no other with it', async (t) => {
      const database = await (await scratch(t, server())).open();
      const add = { name: 'add', text: 'INSERT INTO note VALUES ($1) RETURNING id, txid_current()' };
      const write = (id) => database.work((db) => db.writeAlone(add, [id])).then(([row]) => row);

      const together = await Promise.all([1, 2, 3].map(write));
      assert.deepEqual(
        together,
        ['1', '2', '3'].map((id) => [id, together[0][1]]),
      );

      const settled = await Promise.allSettled([4, 1, 5, 5, undefined, 6].map(write));
      assert.equal(settled.filter(({ status }) => status === 'fulfilled').length, 3);
      assert.equal(settled[1].reason.code, '23505');

      let waiting;
      await database.work(async (db) => {
        await db.query('INSERT INTO note VALUES (7)');
        waiting = write(7).catch(({ code }) => code);
        await Promise.all([8, 9].map(write));
      });
      assert.equal(await waiting, '23505');
      assert.equal((await database.query('SELECT FROM note')).length, 9);
    });

    test('a statement past its time is cancelled in the server, but not one of a migration', async (t) => {
      const { open, sessions } = await scratch(t, server());
      const database = await open({ db_statement_timeout: 0.3 });
      await assert.rejects(database.query('SELECT pg_sleep(60)'), isRetryable('overloaded'));
      await assert.rejects(
        database.work((db) => db.query('SELECT pg_sleep(60)')),
        isRetryable('overloaded'),
      );
      assert.deepEqual(
        (await sessions()).filter(({ state }) => state !== 'idle'),
        [],
      );
      await database.workWith({ noTimeout: true }, (db) => db.query('SELECT pg_sleep(1.8)'));
      await database.ping();
    });

    test('a lock has one holder among several instances', async (t) => {
      const { open } = await scratch(t, server());
      const instances = await Promise.all(range(5).map(() => open()));
      const append = async (database) => {
        const { length } = await database.query('SELECT id FROM note');
        await sleep(10);
        await database.query(insert.text, [length]);
      };
      await Promise.all(
        [...instances, ...instances].map((database) => database.withLock('notes', () => append(database))),
      );
      assert.equal((await instances[0].query('SELECT id FROM note')).length, 10);
    });

    test('of three instances that start at once, one migrates', async (t) => {
      const { open } = await scratch(t, server());
      const instances = await Promise.all(range(3).map(() => open()));
      for (const pet of [{ tag: text }, { tag: text, name: text }]) {
        const options = { own: await resourcesOf({ pet }), serviceName: 'shop', cipher, log: silentLog };
        const reports = await Promise.all(instances.map((database) => prepareDatabase(database, options)));
        assert.equal(reports.filter((done) => done.length > 0).length, 1);
      }
    });
  });
}

test('connections are bounded, and slow statements that fill the pool hold up no quick read', async (t) => {
  const { open, sessions } = await scratch(t);
  const [database, blocker] = [await open({ db_pool_size: 3 }), await open()];
  await eventually(async () => (await read(database, echo, [1])) && (await sessions()).length === 2);
  let slow;
  await blocker.work(async (db) => {
    await db.query('LOCK TABLE note');
    slow = Promise.all(range(50).map(() => read(database, { text: 'SELECT id FROM note' })));
    assert.equal((await Promise.all(range(200).map((n) => read(database, echo, [n])))).length, 200);

    // A read that was taken for quick, and is not, leaves its connection to itself.
    slow = Promise.all([slow, read(database, { text: 'SELECT id FROM note', quick: true })]);
    await sleep(400);
    for (const n of range(20)) await Promise.all(range(100).map(() => read(database, echo, [n])));
    assert.ok((await sessions()).length <= 3 + 4 + 1);
  });
  assert.equal((await slow)[0].length, 50);
});

test('through a restart every call is answered, no acknowledged write is lost, and all recovers', async (t) => {
  const database = await (await scratch(t)).open();
  const acknowledged = [];
  const failures = [];
  let next = 0;
  let running = true;
  const writers = range(8).map(async (writer) => {
    while (running) {
      const id = next++;
      await database
        .work(async (db) => {
          await db.read(echo, [id]);
          await (writer % 2 ? db.write(insert, [id]) : db.writeAlone(insert, [id]));
        })
        .then(
          () => acknowledged.push(id),
          (error) => sleep(5, failures.push(error)),
        );
    }
  });
  const progress = (from = acknowledged.length) => eventually(() => acknowledged.length > from + 50);
  try {
    for (const signal of ['SIGINT', 'SIGQUIT']) {
      await progress();
      await postgres.stop(signal);
      await assert.rejects(database.ping(), isRetryable('unavailable'));
      await postgres.start();
    }
    await progress();
  } finally {
    running = false;
    await Promise.all(writers);
  }
  assert.ok(failures.length > 0 && failures.every(isRetryable('unavailable')));
  const stored = new Set((await database.query('SELECT id FROM note')).map(({ id }) => id));
  assert.deepEqual(
    acknowledged.filter((id) => !stored.has(id)),
    [],
  );
});

test('a transaction whose connection is lost fails as a whole', async (t) => {
  const { open, sessions } = await scratch(t);
  const database = await open();
  const work = database.work(async (db) => {
    const [{ pid }] = await db.query('INSERT INTO note VALUES (1) RETURNING pg_backend_pid() AS pid');
    await postgres.query('SELECT pg_terminate_backend($1)', [pid]);
    await eventually(async () => (await sessions()).length === 0);
    await db.write(insert, [2]);
  });
  await assert.rejects(work, isRetryable('unavailable'));
  assert.deepEqual(await database.query('SELECT id FROM note'), []);
});

test('a server that stops answering on a connection is given up on', async (t) => {
  const database = await (await scratch(t)).open({ db_statement_timeout: 0.3 });
  const [{ pid }] = await database.query('SELECT pg_backend_pid() AS pid');
  process.kill(pid, 'SIGSTOP');
  await assert
    .rejects(database.query('SELECT 1'), isRetryable('overloaded'))
    .finally(() => process.kill(pid, 'SIGCONT'));
  assert.deepEqual(await database.query('SELECT 1 AS one'), [{ one: 1 }]);
});

test('a missing database, an unknown user and a lack of rights each name their fix', async (t) => {
  const refused = (attempt, message) => assert.rejects(attempt, { name: 'SetupError', message });
  await refused(openDatabase({ db_url: `${postgres.url}_absent` }), /createdb postgres_absent/);
  const db_url = postgres.url.replace('postgres@', 'guest@');
  await refused(openDatabase({ db_url }), /user and password/);
  await postgres.query('CREATE ROLE guest LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC');
  const database = await openDatabase({ db_url });
  t.after(() => database.close());
  await refused(
    prepareDatabase(database, { own: [], serviceName: 'shop', cipher, log: silentLog }),
    /may create tables/,
  );
});
