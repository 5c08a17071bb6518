// The suites share one service, since a start costs more than all their requests.
import { after, before, beforeEach, describe } from 'node:test';
import { startService } from '../support/service.js';
import { testAggregates } from './aggregates.js';
import { market, policy } from './market.js';
import { testMembers } from './members.js';
import { testNestedWrites } from './nested-writes.js';
import { testQueries } from './queries.js';

const shared = {};

before(async () => {
  const limits = { children_max: 5, reply_records_max: 40, aggregate_groups_max: 4, page_bytes_max: 200_000 };
  const api = await startService({
    document: market,
    rbac: policy,
    settings: { edition: 2, default_grants: { ratelimit: 100_000 }, ...limits },
  });
  Object.assign(shared, { api, user: await api.as(), stranger: await api.as() });
  Object.assign(shared, { clerk: await api.as('clerk'), guest: await api.as('guest') });
});
after(() => shared.api?.close());

describe('relations', () => {
  beforeEach(() =>
    shared.api.service.database.work(async (db) => {
      await db.query('SET CONSTRAINTS ALL DEFERRED');
      for (const { table } of shared.api.service.blueprint.own.resources)
        await db.query(`DELETE FROM "${table}"`);
    }),
  );
  describe('members', () => testMembers(shared));
  describe('nested writes', () => testNestedWrites(shared));
  describe('queries', () => testQueries(shared));
  describe('aggregates', () => testAggregates(shared));
});
