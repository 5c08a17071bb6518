import assert from 'node:assert/strict';
import { after, before, beforeEach, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { preparedMax } from '../../dist/database/raw-query.js';
import { Problem } from '../../dist/support/problem.js';
import { openDatabase, scratchStores } from '../support/stores.js';

// A zone far from UTC, so that a date which passes through local time shows.
process.env.TZ = 'Pacific/Kiritimati';

const insert = { name: 'insert', text: 'INSERT INTO note VALUES ($1) RETURNING id' };
const list = { name: 'list', text: 'SELECT id FROM note ORDER BY id', quick: true };

let stores, database;
const stored = async () => (await database.query(list.text)).map(({ id }) => id);
const read = (statement, values = []) => database.work((db) => db.read(statement, values));
const failing = (run) =>
  assert.rejects(
    database.work(async (db) => {
      await run(db);
      throw new Error('undo');
    }),
    /undo/,
  );

before(async () => {
  stores = await scratchStores();
  database = await openDatabase({ ...stores.settings, db_pool_size: 3 });
  await database.query('CREATE TABLE note (id integer PRIMARY KEY)');
});
beforeEach(() => database.query('DELETE FROM note'));
after(async () => {
  await database.close();
  await stores.drop();
});

describe('values', () => {
  test('raw rows are text, in UTC', async () => {
    const text = 'SELECT $1::boolean, $2::timestamptz, $3::date, $4::bigint, $5::numeric, $6::text';
    const values = [true, '2026-01-02T05:04:05.678901+02:00', '2026-03-01', 9007199254740993n, 19.99, null];
    assert.deepEqual(await read({ text, quick: true }, values), [
      ['t', '2026-01-02 03:04:05.678901+00', '2026-03-01', '9007199254740993', '19.99', null],
    ]);
  });

  test('a date stays that date in any time zone', async () => {
    assert.deepEqual(await database.query("SELECT date '2026-03-01' AS day"), [{ day: '2026-03-01' }]);
  });

  test('the items of an array stay text', async () => {
    const items = ['a,b', '"', '\\', '{}', 'NULL', null, '', ' é😀\n'];
    assert.deepEqual(await database.query('SELECT $1::text[] AS items', [items]), [{ items }]);
  });

  test('a reply of several megabytes arrives whole', async () => {
    const big = 'é'.repeat(1_500_000);
    assert.deepEqual(await read({ text: 'SELECT $1::text' }, [big]), [[big]]);
  });

  test('undefined is an exception, never NULL', async () => {
    await assert.rejects(database.query('SELECT $1::text, $2::text', ['a', undefined]), /\$2 is undefined/);
    await assert.rejects(
      read({ text: 'SELECT $1::text[]', quick: true }, [['a', undefined]]),
      /\$1 is undefined/,
    );
    await assert.rejects(
      database.work((db) => db.write(insert, [undefined])),
      /\$1 is undefined/,
    );
    assert.deepEqual(await stored(), []);
  });

  test("an SQL error keeps the server's details", async () => {
    await database.query(insert.text, [1]);
    await assert.rejects(
      database.work((db) => db.writeAlone(insert, [1])),
      { code: '23505', table: 'note', constraint: 'note_pkey' },
    );
  });
});

describe('a unit of work', () => {
  test('commits, and its reads see its own writes', async () => {
    const seen = await database.work(async (db) => {
      await Promise.all([db.write(insert, [1]), db.query(insert.text, [2]), db.writeAlone(insert, [3])]);
      return db.read(list, []);
    });
    assert.deepEqual(seen, [['1'], ['2'], ['3']]);
    assert.deepEqual(await stored(), [1, 2, 3]);
  });

  test('rolls back everything when it throws', async () => {
    await failing(async (db) => {
      await db.write(insert, [1]);
      await db.writeAlone(insert, [2]);
    });
    assert.deepEqual(await stored(), []);
  });

  test('is not seen by others before it commits', async () => {
    let wrote;
    const written = new Promise((resolve) => (wrote = resolve));
    const writer = failing(async (db) => {
      wrote(await db.write(insert, [1]));
      await sleep(30);
    });
    await written;
    assert.deepEqual(await read(list), []);
    await writer;
  });

  test('does not pass for committed when a failed statement was swallowed', async () => {
    const swallowing = database.work(async (db) => {
      await db.write(insert, [1]);
      await db.write(insert, [1]).catch(() => {});
    });
    await assert.rejects(swallowing, /Nothing was committed/);
    assert.deepEqual(await stored(), []);
  });

  test('refuses a write that comes after its failure', async () => {
    let leaked;
    await failing((db) => (leaked = db));
    await assert.rejects(leaked.writeAlone(insert, [1]), /rolled back/);
    await assert.rejects(leaked.query(insert.text, [1]), /rolled back/);
    assert.deepEqual(await stored(), []);
  });

  test('runs the effects of its outcome only, and all of them', async () => {
    const ran = [];
    const arrange = async (db) => {
      db.afterCommit(() => Promise.reject(new Error('only logged')));
      db.afterCommit(async () => ran.push(await stored()));
      db.afterRollback(() => ran.push('undone'));
      await db.write(insert, [1]);
    };
    await failing(arrange);
    await database.work(arrange);
    assert.deepEqual(ran, ['undone', [1]]);
  });

  test('passes on a problem from an effect, and stays committed', async () => {
    const work = database.work(async (db) => {
      db.afterCommit(() => Promise.reject(new Problem('unavailable', 'The store is down.')));
      await db.write(insert, [1]);
    });
    await assert.rejects(work, { kind: 'unavailable' });
    assert.deepEqual(await stored(), [1]);
  });

  test('more of them than connections can each use the database from inside', async () => {
    const ids = Array.from({ length: 20 }, (_, index) => index);
    await Promise.all(
      ids.map((id) =>
        database.work((db) => Promise.all([db.write(insert, [id]), database.query('SELECT 1'), read(list)])),
      ),
    );
    assert.deepEqual(await stored(), ids);
  });

  test('survives the failure of work nested in it', async () => {
    await database.work(async (db) => {
      await db.write(insert, [1]);
      await assert.rejects(database.query('SELECT 1 / 0'), { code: '22012' });
      await database.work((inner) => Promise.all([inner.write(insert, [2]), db.read(list, [])]));
      const nested = failing(async (inner) => {
        await inner.write(insert, [9]);
        await sleep(20);
      });
      await sleep(10);
      await db.write(insert, [3]);
      await nested;
    });
    assert.deepEqual(await stored(), [1, 2, 3]);
  });

  test('a script cannot leave a transaction open for the next caller', async () => {
    await assert.rejects(database.query('BEGIN; INSERT INTO note VALUES (1); SELECT 1 / 0; COMMIT'), {
      code: '22012',
    });
    await database.query('BEGIN; INSERT INTO note VALUES (2)');
    assert.deepEqual(await stored(), []);
  });
});

describe('statements', () => {
  test('each of many at once gets its own answer, also beside failing ones', async () => {
    const divide = { name: 'divide', text: 'SELECT $1::integer, 1 / ($1 % 7)', quick: true };
    const numbers = Array.from({ length: 300 }, (_, index) => index);
    const answers = await Promise.all(
      numbers.map((n) =>
        read(divide, [n]).then(
          ([[echo]]) => echo,
          ({ code }) => code,
        ),
      ),
    );
    assert.deepEqual(
      answers,
      numbers.map((n) => (n % 7 === 0 ? '22012' : String(n))),
    );
  });

  test('one that cannot be prepared fails alike each time, and works once it can', async () => {
    const late = { name: 'late', text: 'SELECT count(*) FROM late', quick: true };
    const codes = await Promise.all([1, 2, 3].map(() => read(late).catch(({ code }) => code)));
    assert.deepEqual(codes, ['42P01', '42P01', '42P01']);
    await database.query('CREATE TABLE late ()');
    assert.deepEqual(await read(late), [['0']]);
  });

  test('a prepared one outlives a change to its columns', async () => {
    await database.query("CREATE TABLE wide (name varchar(128)); INSERT INTO wide VALUES ('a')");
    const names = { name: 'names', text: 'SELECT name FROM wide', quick: true };
    await read(names);
    await database.query('ALTER TABLE wide ALTER name TYPE varchar(129)');
    assert.deepEqual(await Promise.all([read(names), read(names)]), [[['a']], [['a']]]);
  });

  test('a connection holds a bounded number of prepared ones', async () => {
    await database.work(async (db) => {
      for (let n = 0; n < preparedMax + 20; n++) await db.write({ name: 'same', text: `SELECT ${n}` }, []);
      assert.deepEqual(await db.write({ name: 'same', text: 'SELECT 0' }, []), [['0']]);
      assert.deepEqual(await db.query('SELECT count(*)::integer FROM pg_prepared_statements'), [
        { count: preparedMax },
      ]);
    });
  });
});

test('a lock has one holder at a time, who may use the database and may fail', async () => {
  const append = async () => {
    const next = (await stored()).length;
    await database.work((db) => db.write(insert, [next]));
  };
  await assert.rejects(
    database.withLock('notes', () => Promise.reject(new Error('failed'))),
    /failed/,
  );
  await Promise.all([1, 2, 3, 4].map(() => database.withLock('notes', append)));
  assert.deepEqual(await stored(), [0, 1, 2, 3]);
});
