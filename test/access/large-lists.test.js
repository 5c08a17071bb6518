import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { internalCall } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { atOnce } from '../support/replies.js';
import { startService } from '../support/service.js';
import { documentOf, record, routes, text } from './documents.js';

const rbac = `policies:
  note:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
    - { principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }
`;
const [rowCount, listCount] = [20_000, 30];
let api, owner, member, newcomer;

// One person owns nearly all the rows. A row's list is chosen so that the lists differ widely in size.
const listOf = (n) => Math.floor(Math.sqrt((n * 7919) % listCount ** 2));
const seenByMember = Array.from({ length: rowCount }, (_, n) => n).filter(
  (n) => n % 97 === 0 || listOf(n) % 3 !== 0,
);

before(async () => {
  api = await startService({
    document: documentOf(routes('/notes', 'Note'), { Note: record({ list_id: text }) }),
    rbac,
  });
  [owner, member, newcomer] = await atOnce(3, () => api.as());
  const lists = await atOnce(listCount, (n) =>
    expectStatus(201, owner.post('/api/v1/list', { name: 'A', members: n % 3 ? [member.uid] : [] })),
  );
  await api.service.database.query(
    `INSERT INTO note (id, list_id, _uid) SELECT n - 1, list, CASE WHEN (n - 1) % 97 = 0 THEN $2 ELSE $3 END
     FROM unnest($1::text[]) WITH ORDINALITY given (list, n) ORDER BY n`,
    [Array.from({ length: rowCount }, (_, n) => lists[listOf(n)].id), member.uid, owner.uid],
  );
  await api.service.database.query('ANALYZE');
});
after(() => api.close());

it('a member of many groups gets each row once and in order, by cursor and by offset', async () => {
  for (const limit of [1, 7, 20, 21, 100]) {
    let cursor_next;
    for (let offset = 0; offset < limit * 4; offset += limit) {
      const page = await expectStatus(200, member.get('/notes', { query: { limit, cursor_next } }));
      const skipped = await expectStatus(200, member.get('/notes', { query: { limit, offset } }));
      assert.deepEqual(
        page.items.map(({ id }) => Number(id)),
        seenByMember.slice(offset, offset + limit),
      );
      assert.deepEqual([skipped.items, page.total], [page.items, seenByMember.length]);
      ({ cursor_next } = page);
    }
  }
});

it('a page costs about its own rows, under a plan that was made for anyone', async () => {
  const { database, log, auth } = api.service;
  const counter =
    "SELECT (seq_tup_read + idx_tup_fetch)::int AS rows FROM pg_stat_xact_user_tables WHERE relname = 'note'";
  for (const { token } of [newcomer, member, owner]) {
    const caller = await auth.apiAccess({ kind: 'authorization', value: `Bearer ${token}` });
    const read = await database.work(async (db) => {
      await db.query('SET LOCAL plan_cache_mode = force_generic_plan');
      const [before] = await db.query(counter);
      await api.service.controller('note').find(internalCall(db, log, caller), { limit: 50 });
      return (await db.query(counter))[0].rows - before.rows;
    });
    assert.ok(read < 600, `${read} rows were read`);
  }
});
