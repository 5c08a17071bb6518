import { base } from './ledger.js';

const asMergePatch = { headers: { 'content-type': 'application/merge-patch+json' } };
const asJsonPatch = { headers: { 'content-type': 'application/json-patch+json' } };
const restore = (id) => [`${base}/trashcan/${id}`, { status: 'active' }];

/** The row of a record that is in the trashcan, as `restore` and `purge` take it. */
async function rowOf({ db }, id) {
  return (await db.query('SELECT _row::text AS row FROM line WHERE id = $1', [id]))[0].row;
}

const inCode =
  (run) =>
  (it, { inCode }) =>
    inCode((call, of) => run(it, call, of));

/**
 * Each way to write an invoice or what belongs to it. `it` is an invoice with a line, a remark on that, a line in the
 * trashcan, a label and a customer. `it.other` is a draft of the same user.
 */
export const ways = {
  'action create': (it, { ann }) => ann.post(`${it.path}/lines`, { amount: 1 }),
  'action create, of a grandchild': (it, { ann }) => ann.post(`${it.linePath}/remarks`, { body: 'New' }),
  'action create, in bulk': (it, { ann }) =>
    ann.post(`${it.path}/lines/batch`, [{ amount: 1 }, { amount: 2 }]),
  'action replace': (it, { ann }) => ann.put(it.path, { title: 'New' }),
  'action replace, of a child': (it, { ann }) => ann.put(it.linePath, { amount: 9 }),
  'action replace, of a singleton': (it, { ann }) => ann.put(`${it.path}/terms`, { days: 1 }),
  'action update': (it, { ann }) => ann.patch(it.path, { title: 'New' }),
  'action update, by an admin': (it, { admin }) => admin.patch(it.path, { title: 'New' }),
  'action update, by merge patch': (it, { ann }) => ann.patch(it.path, { title: 'New' }, asMergePatch),
  'action update, by JSON Patch': (it, { ann }) =>
    ann.patch(it.path, [{ op: 'add', path: '/title', value: 'New' }], asJsonPatch),
  'action update, that adds a child': (it, { ann }) =>
    ann.patch(it.path, { lines: [...it.lines, { amount: 1 }] }),
  'action update, that changes a child': (it, { ann }) =>
    ann.patch(it.path, { lines: [{ ...it.lines[0], amount: 1 }] }),
  'action update, that drops a child': (it, { ann }) => ann.patch(it.path, { lines: [] }),
  'action update, that drops a link': (it, { ann }) => ann.patch(it.path, { labels: [] }),
  'action update, that moves a child out': (it, { ann }) =>
    ann.patch(`/lines/${it.lines[0].id}`, { invoiceId: it.other.id }),
  'action update, that moves a child in': (it, { ann }) =>
    ann.patch(`/lines/${it.other.lines[0].id}`, { invoiceId: it.id }),
  'action update, of the other side of a link': (it, { ann }) =>
    ann.patch(`/labels/${it.label.id}`, { invoiceIds: [] }),
  'action create, of the other side of a link': (it, { ann }) => ann.post('/labels', { invoiceIds: [it.id] }),
  'action delete, of the other side of a link': (it, { ann }) => ann.delete(`/labels/${it.label.id}`),
  'action update, of a key that it refers to': (it, { ann }) =>
    ann.patch(`/customers/${it.customerCode}`, { code: `${it.customerCode}-new` }),
  'action delete': (it, { ann }) => ann.delete(it.path),
  'action delete, of a child': (it, { ann }) => ann.delete(it.linePath),
  'action delete, for good': (it, { ann }) => ann.delete(`${it.linePath}?force=true`),
  'action delete, of an ancestor': (it, { ann }) => ann.delete(it.orgPath),
  'action delete, of an ancestor for good': (it, { admin }) => admin.delete(`${it.orgPath}?force=true`),
  'controller trashcan, restore': (it, { ann }) => ann.put(...restore(`line-${it.trashed.id}`)),
  'controller trashcan, purge': (it, { ann }) => ann.delete(`${base}/trashcan/line-${it.trashed.id}`),
  'method create': inCode((it, call, of) => of('line').create(call, { invoiceId: it.id, amount: 1 })),
  'method update': inCode((it, call, of) =>
    of('invoice').update(call, it.id, { title: 'New' }, { validate: false }),
  ),
  'method update, of the state': inCode((it, call, of) =>
    of('invoice').update(call, it.id, { status: 'void' }),
  ),
  'method updateWhere': inCode((it, call, of) =>
    of('line').updateWhere(call, { invoiceId: it.id }, { amount: 1 }),
  ),
  'method updateWhere, record by record': inCode((it, call, of) =>
    of('line').updateWhere(call, { invoiceId: it.id }, { invoiceId: it.other.id }),
  ),
  'method delete': inCode((it, call, of) =>
    of('invoice').delete(call, [it.other.id, it.id], { force: true }),
  ),
  'method restore': inCode(async (it, call, of) =>
    of('line').restore(call, await rowOf(call, it.trashed.id)),
  ),
  'method purge': inCode(async (it, call, of) => of('line').purge(call, await rowOf(call, it.trashed.id))),
  'feature batches': (it, { ann }) =>
    ann.post(`${base}/batch`, { requests: [{ method: 'PATCH', path: it.path, body: { title: 'New' } }] }),
  'feature csv': (it, { ann }) =>
    ann.post(`${it.path}/lines`, 'amount\n1\n2', { headers: { 'content-type': 'text/csv' } }),
  'feature records': (it, { ann }) => ann.put(`${base}/records/invoice/${it.id}`, { title: 'New' }),
  'controller records, create': (it, { ann }) =>
    ann.post(`${base}/records/line`, { invoiceId: it.id, amount: 1 }),
  'controller records, delete': (it, { ann }) =>
    ann.delete(`${base}/records/invoice/${it.other.id},${it.id}`),
  'feature jobs': (it, { service }) => service.jobs.run('retitle', { id: it.id }),
};

/** The ways that may write what is frozen. They have to ask `beforeWrite` like the others. */
export const waysThroughFrost = {
  'action custom, a transition': (it, { ann }) => ann.post(`${it.path}/void`, { reason: 'Twice' }),
  'method transition': inCode((it, call, of) => of('invoice').transition(call, it.id, 'voidInvoice')),
};

const names = (kind, list) => list.split(/\s+/).map((name) => `${kind} ${name}`);

/** What has no entry above, and why. */
export const others = {
  'only reads': [
    ...names('action', 'list get'),
    ...names('method', 'constructor get find findOne members defaultKey beforeWrite'),
  ],
  "sets a mark, which is the caller's and no part of the record": [
    ...names('action', 'link unlink'),
    'method setMark',
  ],
  'has a test of its own': [
    ...names('method', 'setMember getForUpdate'),
    ...names('feature', 'seed profiles'),
    'controller person',
    'controller group',
  ],
  "writes a document's records only through the methods above": [
    ...names('feature', 'trashcan groups invitations people auth bound-accounts'),
    ...names('controller', 'account auth batch invitation'),
  ],
  "writes none of a document's records": [
    ...names('feature', 'addresses aggregate counters docs mail metering preferences rules search system'),
    ...names('feature', 'changes events webhooks files admin console usage'),
    'controller admin',
    ...names(
      'controller',
      'apikey auth_totp category contact credential file grant list profile scope session settings',
    ),
    ...names('file', 'crud/write/marks.ts features/auth/accounts.ts features/auth/api-keys.ts'),
    ...names(
      'file',
      'features/groups/check-groups.ts features/changes/follow-columns.ts features/changes/triggers.ts',
    ),
  ],
  'is the write path, which fails a write that has not asked the guards': names(
    'file',
    `crud/write/record-writer.ts crud/write/insert-statement.ts crud/write/record-updater.ts
     crud/write/update-statement.ts crud/write/relations.ts crud/write/singleton.ts`,
  ),
  'only notes what a record in the trashcan was deleted with': names(
    'file',
    'crud/write/reused-keys.ts features/people/person-cascade.ts',
  ),
};
