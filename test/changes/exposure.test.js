import assert from 'node:assert/strict';
import { it } from 'node:test';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { asTrusted, internalCall } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { base, bearer, historyOf, openStream, setLevel, startReceiver, startTracked } from './support.js';

const resources = ['org', 'project', 'task', 'note'];
const seeds = (process.env.TEST_SEEDS ?? '19').split(',').map(Number);

/** Every write sets values that no other has, so a value that leaks gives itself away. */
const valuesIn = (anything) => [...new Set(JSON.stringify(anything).match(/value-\d+/g))].sort();

/** Each item of `others` cancels one of `items`. */
function without(items, others) {
  return others.reduce(
    (left, other) => (left.includes(other) ? left.toSpliced(left.indexOf(other), 1) : left),
    items,
  );
}

/**
 * What each user may learn, worked out from the tables after each step and never from the log. A record stays in the
 * organisation that it was made in, whoever has that one's key later.
 */
class Model {
  records = new Map();

  constructor(database) {
    this.database = database;
  }

  async observe() {
    const present = new Set();
    for (const resource of resources) {
      for (const row of await this.database.query(`SELECT * FROM ${resource} ORDER BY _row`)) {
        const name = `${resource} ${row._row}`;
        const record = this.records.get(name) ?? { resource, writes: [], org: this.orgOf(resource, row) };
        this.records.set(name, record);
        present.add(record);
        const was = record.row;
        if (was?._version === row._version) continue;
        const action = !was
          ? 'create'
          : was._live === row._live
            ? 'update'
            : was._live
              ? 'delete'
              : 'restore';
        if (was && (was.slug !== row.slug || was.code !== row.code)) this.strand(record.org);
        const isNewParent = ({ row: project }) =>
          project.code === row.project_code && project._created > was._modified;
        if (action === 'restore' && this.live('project').some(isNewParent)) record.isStranded = true;
        if (row._live) record.org = this.orgOf(resource, row);
        record.writes.push({ action, row, org: record.org });
        record.row = row;
      }
    }
    for (const record of this.records.values()) {
      if (present.has(record) || record.isPurged) continue;
      if (record.row._live) record.writes.push({ action: 'delete', row: record.row, org: record.org });
      record.writes.push({ action: 'purge', row: record.row, org: record.org });
      record.isPurged = true;
      record.isStranded ||= record.sawRename;
    }
    this.members = await this.database.query(
      "SELECT uid, group_row, level_name FROM crudwright_membership WHERE resource = 'org'",
    );
  }

  strand(org) {
    for (const one of [...this.records.values()].filter((record) => record.org === org)) {
      one.sawRename = true;
      one.isStranded ||= one.isPurged || !one.row._live;
    }
  }

  live(resource) {
    return [...this.records.values()].filter(
      (one) => one.resource === resource && one.row?._live && !one.isPurged,
    );
  }

  orgOf(resource, row) {
    if (resource === 'org') return row._row;
    return this.live('org').findLast((org) => org.row.slug === row.orgSlug)?.row._row;
  }

  /** The fields that the user may read of the record in this state, if any. */
  readable({ uid }, { resource, org }, row) {
    if (resource === 'note')
      return row._uid === uid ? ['title', 'memo'] : row._privacy === 'public' ? ['title'] : undefined;
    const level = this.members.find((one) => one.uid === uid && one.group_row === org)?.level_name;
    return level && (level === 'boss' ? ['title', 'memo'] : ['title']);
  }

  current(user, resource) {
    return valuesIn(
      this.live(resource).map((one) => this.readable(user, one, one.row)?.map((name) => one.row[name])),
    );
  }

  /** With `isSure`, it leaves out records whose parents were renamed or replaced while they were deleted, which may be hidden. */
  past(user, resource, { isSure = false } = {}) {
    const [actions, values] = [[], []];
    for (const record of this.records.values()) {
      const now = record.resource === resource && this.readable(user, record, record.row);
      if (!now || (isSure && record.isStranded)) continue;
      // A project can be restored into a later organisation that has the key of its own, and takes its tasks along.
      const fieldsAfter = ({ row, org }) =>
        org === record.org || resource === 'task'
          ? this.readable(user, record, row)?.filter((name) => now.includes(name))
          : undefined;
      for (const [index, write] of record.writes.entries()) {
        if (!fieldsAfter(write)) continue;
        actions.push(write.action);
        if (record.isPurged || !['create', 'update'].includes(write.action)) continue;
        const before = record.writes[index - 1];
        for (const name of fieldsAfter(write)) {
          const wasSeen = before && fieldsAfter(before)?.includes(name);
          if (!wasSeen || before.row[name] !== write.row[name])
            values.push(write.row[name], wasSeen && before.row[name]);
        }
      }
    }
    return { actions: actions.sort(), values: valuesIn(values) };
  }
}

function stepsOf(api, model, users) {
  let count = 0;
  const value = () => `value-${++count}`;
  const pick = (list, number) => list[number % list.length];
  const key = (number) => pick(['a', 'b'], number);
  const pathOf = ({ resource, row }) =>
    ({
      org: `/orgs/${row.slug}`,
      project: `/orgs/${row.orgSlug}/projects/${row.code}`,
      task: `/orgs/${row.orgSlug}/projects/${row.project_code}/tasks/${row.id}`,
      note: `/notes/${row.name}`,
    })[resource];
  const onLive = (kinds, act) => (number, other) => {
    const record = pick(
      kinds.flatMap((kind) => model.live(kind)),
      number,
    );
    return record && act(pathOf(record), record, other);
  };
  const onTrashed = (method) => async (number) => {
    const trashed = [...model.records.values()].filter(
      ({ row, isPurged }) => !row._live && !row._deleted_with && !isPurged,
    );
    const record = pick(trashed, number);
    if (!record) return;
    const { database, log, controller } = api.service;
    await database
      .work((db) => controller(record.resource)[method](asTrusted(internalCall(db, log)), record.row._row))
      .catch((error) => assert.equal(error.status, 409, error.stack));
  };
  const { admin } = api;
  const keyOf = { org: 'slug', project: 'code', note: 'name' };
  return [
    [3, (number, other) => pick(users, other).post('/orgs', { slug: key(number), title: value() })],
    [
      4,
      onLive(['org'], (path, _, other) =>
        admin.post(`${path}/projects`, { code: key(other), title: value() }),
      ),
    ],
    [4, onLive(['project'], (path) => admin.post(`${path}/tasks`, { title: value(), memo: value() }))],
    [
      3,
      (number, other) =>
        pick(users, other).post('/notes', { name: key(number), title: value(), memo: value() }),
    ],
    [3, onLive(resources, (path) => admin.patch(path, { title: value() }))],
    [
      3,
      onLive(['note'], (path, _, other) =>
        admin.patch(path, { privacy: pick(['public', 'secret'], other), memo: value() }),
      ),
    ],
    [
      2,
      onLive(['org', 'project', 'note'], (path, { resource }, other) =>
        admin.patch(path, { [keyOf[resource]]: key(other) }),
      ),
    ],
    [4, onLive(resources, (path) => admin.delete(path))],
    [1, onLive(resources, (path) => admin.delete(`${path}?force=true`))],
    [2, onTrashed('restore')],
    [1, onTrashed('purge')],
    [
      3,
      onLive(['org'], (_, { row }, other) =>
        setLevel(
          api,
          row.slug,
          pick(users, other).uid,
          pick(['viewer', 'boss', 'viewer', null], other >> 2),
        ).catch((error) => assert.equal(error.status, 409, error.stack)),
      ),
    ],
  ].flatMap(([weight, step]) => Array(weight).fill(step));
}

/** All that GET gives of a resource, as JSON or as CSV. */
async function listed(user, model, resource, accept) {
  const paths = {
    org: ['/orgs'],
    note: ['/notes'],
    project: model.live('org').map(({ row }) => `/orgs/${row.slug}/projects`),
    task: model.live('project').map(({ row }) => `/orgs/${row.orgSlug}/projects/${row.code}/tasks`),
  }[resource];
  const replies = await Promise.all(paths.map((path) => user.get(path, { headers: { accept } })));
  return replies.flatMap(({ status, body, text }) =>
    status === 404 ? [] : (body ?? parse(text, { columns: true })),
  );
}

for (const seed of seeds) {
  it(`history, events, webhooks and CSV give nothing that GET would not (seed ${seed})`, async (t) => {
    const [api, receiver] = [await startTracked(), await startReceiver()];
    t.after(() => api.close().finally(receiver.close));
    const users = [api.ann, api.bob, await api.as()];
    const model = new Model(api.service.database);
    const steps = stepsOf(api, model, users);
    for (const user of users)
      await expectStatus(
        201,
        user.post(`${base}/webhook`, { url: `${receiver.url}/${user.uid}`, resources }),
      );
    const totals = { values: 0, deletes: 0, deliveries: 0 };

    async function compare(user, resource) {
      const current = model.current(user, resource);
      for (const accept of ['application/json', 'text/csv'])
        assert.deepEqual(
          valuesIn(await listed(user, model, resource, accept)),
          current,
          `${accept} of ${resource}`,
        );
      const history = await historyOf(user, resource);
      const found = { actions: history.map(({ action }) => action).sort(), values: valuesIn(history) };
      const [least, most] = [model.past(user, resource, { isSure: true }), model.past(user, resource)];
      for (const part of ['actions', 'values']) {
        assert.deepEqual(without(found[part], most[part]), [], `leaked ${part} of ${resource}`);
        assert.deepEqual(without(least[part], found[part]), [], `missing ${part} of ${resource}`);
      }
      totals.values += found.values.length;
      totals.deletes += found.actions.filter((action) => action === 'delete').length;
      return history;
    }

    const numbers = fc.nat(9999);
    const plan = fc.sample(fc.noBias(fc.tuple(numbers, numbers, numbers)), { seed, numRuns: 80 });
    for (const [index, [choice, number, other]] of plan.entries()) {
      const reply = await steps[choice % steps.length](number, other);
      assert.ok([undefined, 200, 204, 409].includes(reply?.status), reply?.text);
      await model.observe();
      await api.runDueJobs();
      for (const { path, entry } of receiver.received.splice(0)) {
        const allowed = model.past(
          users.find(({ uid }) => path === `/${uid}`),
          entry.resource,
        );
        assert.ok(
          allowed.actions.includes(entry.action) &&
            valuesIn(entry).every((one) => allowed.values.includes(one)),
          JSON.stringify(entry),
        );
        totals.deliveries++;
      }
      if (index % 16 !== 15) continue;
      await Promise.all(
        users.map(async (user) => {
          const history = [];
          for (const resource of resources) history.push(...(await compare(user, resource)));
          const stream = await openStream(`${api.url}${base}/events?resource=${resources},tag`, {
            ...bearer(user),
            'last-event-id': '0',
          });
          const { id } = await expectStatus(200, user.post('/tags', {}));
          await eventually(
            () => stream.events.at(-1)?.key === id && stream.events.at(-1).resource === 'tag',
            'the last event',
          );
          stream.close();
          assert.deepEqual(
            stream.events.filter(({ resource }) => resource !== 'tag'),
            history.sort((one, other) => one.id - other.id),
          );
        }),
      );
    }
    assert.ok(
      Object.values(totals).every((total) => total > 5),
      JSON.stringify(totals),
    );
  });
}
