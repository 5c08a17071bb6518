// The suites share one service, since a start costs more than all their requests.
import { after, before, beforeEach, describe } from 'node:test';
import { startService } from '../support/service.js';
import { testHttp } from './http.js';
import { testLists } from './lists.js';
import { testNesting } from './nesting.js';
import { testRecords } from './records.js';
import { testSafeWrites } from './safe-writes.js';
import { shop } from './shop.js';

// Dates must not depend on the zone of the process.
process.env.TZ = 'Pacific/Kiritimati';

const shared = {};

before(async () => {
  shared.api = await startService({
    document: shop,
    settings: { default_grants: { spares: 2, ratelimit: 100_000 }, cors_origins: ['https://app.example'] },
  });
  shared.user = await shared.api.as();
  shared.stranger = await shared.api.as();
});
after(() => shared.api?.close());

describe('the engine', () => {
  beforeEach(() =>
    shared.api.service.database.work(async (db) => {
      await db.query('SET CONSTRAINTS ALL DEFERRED');
      for (const { table } of shared.api.service.blueprint.own.resources)
        await db.query(`DELETE FROM "${table}"`);
    }),
  );
  describe('records', () => testRecords(shared));
  describe('nesting and references', () => testNesting(shared));
  describe('lists', () => testLists(shared));
  describe('safe writes', () => testSafeWrites(shared));
  describe('HTTP', () => testHttp(shared));
});
