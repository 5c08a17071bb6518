import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { asTrusted, Problem } from '../../dist/index.js';
import { crud, echo, id, integer, object, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { atOnce } from '../support/replies.js';
import { controllerWith, startLedger } from './ledger.js';

const seen = [];
const controllers = {
  payment: controllerWith({
    async beforeWrite(call, write) {
      const { total } = await this.find(asTrusted(call), { limit: 0, total: true });
      seen.push({ ...write, stored: total, uid: call.caller.uid, isTrusted: !!call.caller.trusted });
      if (write.after?.amount === 13) throw Problem.field('amount', 'is unlucky');
      if (write.after?.amount === 14) write.after.amount = 15;
    },
  }),
};

let api, ann;
before(async () => ({ ann } = api = await startLedger({ controllers, settings: { log_level: 'silent' } })));
after(() => api.close());

describe('beforeWrite', () => {
  it('gets the record as it is and as it will be, before anything is stored', async () => {
    const { path, id: invoiceId } = await api.draft();
    const { id } = await expectStatus(200, ann.post(`${path}/payments`, { amount: 1, code: 'first' }));
    await expectStatus(200, ann.patch(`${path}/payments/${id}`, { amount: 2 }));
    await expectStatus(204, ann.delete(`${path}/payments/${id}?force=true`));
    const [was, now] = [1, 2].map((amount) => ({ id, amount, code: 'first', invoiceId }));
    const by = { uid: ann.uid, isTrusted: false };
    assert.deepEqual(JSON.parse(JSON.stringify(seen)), [
      { action: 'create', after: { amount: 1, code: 'first', invoiceId }, stored: 0, ...by },
      { action: 'update', before: was, after: now, stored: 1, ...by },
      { action: 'delete', before: now, stored: 1, ...by },
      { action: 'purge', before: now, stored: 0, ...by },
    ]);
  });

  it('refuses by throwing, and cannot change the record', async () => {
    const { path } = await api.draft();
    assert.equal(
      (await expectStatus(400, ann.post(`${path}/payments`, { amount: 13 }))).detail,
      'amount is unlucky',
    );
    await expectStatus(500, ann.post(`${path}/payments`, { amount: 14 }));
    assert.deepEqual(await expectStatus(200, ann.get(`${path}/payments`)), []);
  });

  it('is not asked about what the policy refuses', async () => {
    const { path } = await api.draft();
    const count = seen.length;
    await expectStatus(404, api.bob.post(`${path}/payments`, { amount: 1 }));
    assert.equal(seen.length, count);
  });
});

describe('what a controller writes', () => {
  const write = (ledger, key, changes, options) =>
    ledger.inCode((call, of) => of('invoice').update(call, key, changes, options));
  const unfit = { title: '<b>' };

  it('has to fit the schema, unless it says otherwise', async () => {
    const { id, orgId } = await api.draft();
    await assert.rejects(write(api, id, { ...unfit, number: 0 }), {
      status: 400,
      message: /^title .*; number /,
    });
    await assert.rejects(
      api.inCode((call, of) => of('invoice').create(call, { orgId, ...unfit })),
      { status: 400 },
    );
    await assert.rejects(
      api.inCode((call, of) => of('invoice').updateWhere(call, { id }, unfit)),
      { status: 400 },
    );
    assert.equal((await write(api, id, unfit, { validate: false })).title, unfit.title);
    assert.equal((await write(api, id, { title: null, number: 1n })).number, 1);
  });

  it('is not validated under edition 1, where frozen records and transitions hold too', async (t) => {
    const Note = object(
      { id, title: { ...text, pattern: '^[^<>]*$' }, stage: { ...text, enum: ['open', 'shut'] } },
      { 'x-crud-frozen-when': { stage: 'shut' } },
    );
    const shut = { shows: ref('Note'), 'x-crud-transition': { field: 'stage', from: 'open', to: 'shut' } };
    const note = controllerWith({
      create(call) {
        return super.create(call, unfit);
      },
    });
    const old = await serve(
      { ...crud('/notes', ref('Note')), 'POST /notes/{id}/shut': shut },
      { Note },
      { settings: { edition: 1 }, controllers: { note } },
    );
    t.after(old.close);
    const made = await expectStatus(200, old.ann.post('/notes', {}));
    assert.equal(made.title, unfit.title);
    await expectStatus(200, old.ann.post(`/notes/${made.id}/shut`));
    await expectStatus(409, old.ann.delete(`/notes/${made.id}`));
  });
});

describe('updateWhere', () => {
  const linesOf = async ({ read }) => (await read()).lines.map(({ amount }) => amount);

  it("changes what matches, more than a batch of it, and only the caller's", async () => {
    const own = await api.draft({ lines: [{ amount: 70 }, { amount: 71 }, { amount: 1 }] });
    const foreign = await api.draft({ lines: [{ amount: 70 }] }, api.bob);
    await api.service.database.query(
      `INSERT INTO line (_uid, id, "invoiceId", amount) SELECT $1, -n, $2, 72 FROM generate_series(1, 600) n`,
      [ann.uid, (await api.draft()).id],
    );
    const changed = await api.inCode(
      (call, of) => of('line').updateWhere(call, { amount: { gte: 70 } }, { amount: 2 }),
      ann,
    );
    assert.deepEqual([changed, await linesOf(own), await linesOf(foreign)], [602, [2, 2, 1], [70]]);
  });

  it('changes nothing if one record is frozen', async () => {
    const [open] = [
      await api.draft({ lines: [{ amount: 80 }] }),
      await api.sent({ lines: [{ amount: 80 }] }),
    ];
    await assert.rejects(
      api.inCode((call, of) => of('line').updateWhere(call, { amount: 80 }, { amount: 2 })),
      { status: 409 },
    );
    assert.deepEqual(await linesOf(open), [80]);
  });

  it('checks references and states as an update does', async () => {
    const [own, other, foreign] = [await api.draft(), await api.draft(), await api.draft({}, api.bob)];
    const move = (invoiceId) =>
      api.inCode((call, of) => of('line').updateWhere(call, { invoiceId: own.id }, { invoiceId }), ann);
    await assert.rejects(move(foreign.id), { status: 400 });
    assert.equal(await move(other.id), 1);
    assert.deepEqual(await linesOf(other), [5, 5]);
    await assert.rejects(
      api.inCode((call, of) => of('invoice').updateWhere(call, { id: own.id }, { status: 'paid' }), ann),
      { status: 409 },
    );
  });

  it('refuses a filter with a condition left out or misspelt', async () => {
    await assert.rejects(
      api.inCode((call, of) => of('invoice').updateWhere(call, { status: ['draft', 'snt'] }, {})),
      /filter.status must be one of/,
    );
    for (const filter of [{ invoiceId: {} }, { $or: [{ amount: 1 }, {}] }])
      await assert.rejects(
        api.inCode((call, of) => of('line').updateWhere(call, filter, { amount: 0 })),
        /has no condition/,
      );
    for (const filter of [{ invoiceId: undefined }, { $or: [{ amount: { gt: undefined } }] }])
      await assert.rejects(
        api.inCode((call, of) => of('line').updateWhere(call, filter, { amount: 0 })),
        /holds undefined/,
      );
  });

  it('goes through an overridden update, also where keys repeat in each parent', async (t) => {
    const Page = object({ name: text, size: integer }, { required: ['name'] });
    const page = controllerWith({
      update(call, key, changes) {
        return super.update(call, key, { size: changes.size * 2 });
      },
    });
    const operations = {
      ...crud('/books', ref('Book'), { key: 'bookId' }),
      ...crud('/books/{bookId}/pages', ref('Page'), { key: 'name' }),
      'PATCH /books/{bookId}/pages/{name}': echo(ref('Page')),
    };
    const { service, ann, close } = await serve(
      operations,
      { Book: object({ id, title: text }), Page },
      { controllers: { page } },
    );
    t.after(close);
    const paths = [];
    for (const size of [1, 2]) {
      paths.push(`/books/${(await expectStatus(200, ann.post('/books', {}))).id}/pages`);
      await expectStatus(200, ann.post(paths.at(-1), { name: 'cover', size }));
    }
    await service.database.work((db) =>
      service
        .controller('page')
        .updateWhere(asTrusted({ caller: { roles: [] }, db, log: service.log }), { size: 2 }, { size: 5 }),
    );
    assert.deepEqual(await atOnce(2, async (at) => (await ann.get(`${paths[at]}/cover`)).body.size), [1, 10]);
  });
});

describe('attempt', () => {
  const codes = async () => (await expectStatus(200, ann.get('/customers'))).map(({ code }) => code);
  const add = (call, code) => api.service.controller('customer').create(call, { code });

  it('lets a handler go on after a conflict, and the error without it says so', async () => {
    await api.inCode(async (call) => {
      await add(call, 'a1');
      const both = async () => [await add(call, 'a2'), await add(call, 'a1')];
      await assert.rejects(call.db.attempt(both), { status: 409 });
      await add(call, 'a3');
    });
    for (const goesOn of [true, false]) {
      const careless = async (call) => {
        await add(call, 'a1').catch(() => 'ignored');
        if (goesOn) await add(call, 'a4');
      };
      await assert.rejects(api.inCode(careless), /call\.db\.attempt\(\)/);
    }
    assert.deepEqual(await codes(), ['a1', 'a3']);
  });

  it('undoes the refusal of a rule, and the effects of what failed', async () => {
    const { orgId } = await api.sent();
    const effects = [];
    await api.inCode(async (call, of) => {
      const { db } = call;
      const noting = (name) => {
        db.afterCommit(() => effects.push(`${name} committed`));
        db.afterRollback(() => effects.push(`${name} undone`));
      };
      await db.attempt(async () => noting('kept'));
      const failing = async () => {
        await db.attempt(async () => noting('inner'));
        await of('org')
          .delete(call, orgId)
          .catch(() => 'ignored');
      };
      await assert.rejects(db.attempt(failing), { status: 409 });
    });
    assert.deepEqual(effects, ['inner undone', 'kept committed']);
    await expectStatus(200, ann.get(`/orgs/${orgId}`));
  });

  it('keeps attempts and other statements apart when they run at once', async () => {
    await api.inCode((call) =>
      atOnce(12, async (at) => {
        if (at % 3 === 0) return add(call, `b${at}`);
        const tried = call.db.attempt(async () => {
          await add(call, `b${at}`);
          await new Promise((resolve) => setImmediate(resolve));
          if (at % 3 === 1) throw new Error('Undone');
        });
        return tried.catch(() => 'ignored');
      }),
    );
    const kept = (await codes()).filter((code) => code.startsWith('b')).map((code) => Number(code.slice(1)));
    assert.deepEqual(
      kept.sort((one, other) => one - other),
      [0, 2, 3, 5, 6, 8, 9, 11],
    );
  });
});

describe('counters', () => {
  it('give each number once, and take back those of failed requests', async () => {
    const taken = await atOnce(20, (at) =>
      api
        .inCode(async (call) => {
          const number = await api.service.counters.next(call, "o'clock", { start: 100 });
          if (at % 4 === 0) throw new Error('Failed');
          return number;
        })
        .catch(() => []),
    );
    assert.deepEqual(
      taken.flat().sort(),
      Array.from({ length: 15 }, (_, at) => 100 + at),
    );
    assert.equal(await api.inCode((call) => api.service.counters.next(call, 'another')), 1);
  });
});

describe('a handler with the name of a newer method', () => {
  it('stays a handler', async (t) => {
    const names = ['transition', 'updateWhere', 'beforeWrite'];
    const calls = [];
    const answer = (name) => () => void calls.push(name);
    const operations = Object.fromEntries(
      names.map((name) => [`POST /notes/{id}/${name}`, { operationId: name, 'x-crud-action': 'custom' }]),
    );
    const note = controllerWith(Object.fromEntries(names.map((name) => [name, answer(name)])));
    const { ann, close } = await serve(
      { ...crud('/notes', ref('Note')), ...operations },
      { Note: object({ id, title: text }) },
      { controllers: { note } },
    );
    t.after(close);
    const made = await expectStatus(200, ann.post('/notes', {}));
    for (const name of names) await expectStatus(204, ann.post(`/notes/${made.id}/${name}`));
    assert.deepEqual(calls, names);
  });
});
