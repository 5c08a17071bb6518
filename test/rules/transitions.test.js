import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { asTrusted, Problem, Reply } from '../../dist/index.js';
import { object, ref, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { atOnce, statusCounts } from '../support/replies.js';
import { controllerWith, moving, startLedger } from './ledger.js';

const invoice = '/orgs/{orgId}/invoices/{invoiceId}';
const handled = [];

const controllers = {
  invoice: controllerWith({
    async sendInvoice(call) {
      const { id, title, status } = call.record;
      handled.push({ id, status, params: call.params });
      const number = await this.service.counters.next(call, `org ${call.params.orgId}`);
      const numbered = await this.update(asTrusted(call), id, { number });
      if (title === 'refuse')
        return new Reply(422, { message: (await this.transition(call, id, 'sendInvoice')).status });
      if (title === 'drop') return void (await this.delete(call, id, { force: true }));
      if (title === 'fail') throw new Problem('conflict', 'The mail was refused.');
      if (title === 'early')
        return { ...numbered, memo: (await this.transition(call, id, 'sendInvoice')).status };
      if (title === 'chain')
        return void (await this.transition(call, id, 'voidInvoice', { reason: 'Empty' }));
      return title === 'silent' ? undefined : numbered;
    },
  }),
};

const operations = {
  [`POST ${invoice}/reopen`]: moving('reopenInvoice', 'void', 'draft', {
    shows: object({ status: { ...text, enum: ['ok'] }, data: ref('Invoice') }),
  }),
  [`POST ${invoice}/drop`]: moving('dropInvoice', 'draft', 'void', { shows: undefined }),
};

describe('transitions', () => {
  let api, ann;
  before(async () => ({ ann } = api = await startLedger({ controllers, operations })));
  after(() => api.close());

  it('serve an operation that has no handler, and answer with the record', async () => {
    const { path } = await api.sent();
    const reply = await ann.post(`${path}/pay`);
    assert.deepEqual([reply.status, reply.body.status, reply.body.total], [200, 'paid', 5]);
    assert.equal(reply.headers.get('etag'), (await ann.get(path)).headers.get('etag'));
    assert.deepEqual(api.service.unhandled, []);
  });

  it('answer in the envelope of the document, or with nothing', async () => {
    const { path } = await api.draft();
    await expectStatus(204, ann.post(`${path}/drop`));
    const { status, data } = await expectStatus(200, ann.post(`${path}/reopen`));
    assert.deepEqual([status, data.status], ['ok', 'draft']);
  });

  it('refuse another state by its name, before the handler runs', async () => {
    const { path, id } = await api.sent();
    const { detail } = await expectStatus(409, ann.post(`${path}/send`));
    assert.equal(detail, 'The status of this invoice is sent, and sendInvoice needs draft.');
    assert.equal(handled.filter((one) => one.id === id).length, 1);
  });

  it("do not show that someone else's record exists", async () => {
    await expectStatus(404, api.bob.post(`${(await api.sent()).path}/send`));
  });

  it('keep a precondition', async () => {
    const { path } = await api.sent();
    await expectStatus(412, ann.post(`${path}/pay`, undefined, { headers: { 'if-match': '"1-1"' } }));
  });

  it('store the fields that their body declares, and no others', async () => {
    const { path, read } = await api.sent({ title: 'Kept' });
    await expectStatus(200, ann.post(`${path}/void`, { reason: 'Twice', title: 'Changed', status: 'draft' }));
    const { reason, title, status } = await read();
    assert.deepEqual([reason, title, status], ['Twice', 'Kept', 'void']);
  });

  it('are the only way in which a request writes the field', async () => {
    const { path, orgPath, status, read } = await api.draft();
    assert.equal(status, 'draft');
    const created = await expectStatus(400, ann.post(`${orgPath}/invoices`, { status: 'paid' }));
    assert.match(created.detail, /^status starts as draft, and changes only by sendInvoice, payInvoice/);
    for (const user of [ann, api.admin])
      for (const method of ['put', 'patch'])
        assert.match(
          (await expectStatus(409, user[method](path, { status: 'sent' }))).detail,
          /^status is draft/,
        );

    await expectStatus(204, ann.post(`${path}/drop`));
    await expectStatus(200, ann.put(path, await read()));
    await expectStatus(200, ann.put(path, { title: 'Without a status' }));
    const headers = { 'content-type': 'application/merge-patch+json' };
    await expectStatus(400, ann.patch(path, { status: null }, { headers }));
    assert.equal((await read()).status, 'void');
  });

  it('run a handler on the old state, and show the new one in what it returns', async () => {
    for (const title of ['plain', 'silent']) {
      const { path, id } = await api.draft({ title });
      const reply = await ann.post(`${path}/send`);
      assert.deepEqual([reply.body.status, reply.body.number], ['sent', 1]);
      assert.equal(reply.headers.get('etag'), (await ann.get(path)).headers.get('etag'));
      assert.equal(handled.find((one) => one.id === id).status, 'draft');
    }
  });

  it('leave the record alone if the handler throws or answers with an error', async () => {
    for (const [title, status] of [
      ['fail', 409],
      ['refuse', 422],
    ]) {
      const { path, read } = await api.draft({ title });
      await expectStatus(status, ann.post(`${path}/send`));
      assert.deepEqual([(await read()).status, (await read()).number], ['draft', undefined]);
    }
  });

  it('give back the number of a handler whose failure is caught', async () => {
    const { id, path, read } = await api.draft({ title: 'fail' });
    await api.inCode((call, of) =>
      of('invoice')
        .transition(call, id, 'sendInvoice')
        .catch(() => 'ignored'),
    );
    assert.equal((await read()).number, undefined);
    await expectStatus(200, ann.patch(path, { title: 'Mended' }));
    assert.equal((await expectStatus(200, ann.post(`${path}/send`))).number, 1);
  });

  it('let a handler delete the record', async () => {
    const { path } = await api.draft({ title: 'drop' });
    await expectStatus(200, ann.post(`${path}/send`));
    await expectStatus(404, ann.get(path));
  });

  it('let a handler move the record early, or elsewhere', async () => {
    const early = await api.draft({ title: 'early' });
    assert.equal((await expectStatus(200, ann.post(`${early.path}/send`))).memo, 'sent');
    const chained = await expectStatus(200, ann.post(`${(await api.draft({ title: 'chain' })).path}/send`));
    assert.deepEqual([chained.status, chained.reason], ['void', 'Empty']);
  });

  it('let one of 20 simultaneous requests through', async () => {
    const { path, read } = await api.draft();
    assert.deepEqual(statusCounts(await atOnce(20, () => ann.post(`${path}/send`))), { 200: 1, 409: 19 });
    assert.equal((await read()).number, 1);
  });

  it('run from code with their handler, their path and the policy', async () => {
    const { id, orgId } = await api.draft();
    const send = (user, key = id, name = 'sendInvoice') =>
      api.inCode((call, of) => of('invoice').transition(call, key, name), user);
    await assert.rejects(send(api.bob), { status: 404 });
    await assert.rejects(send(ann, 99999), { status: 404 });
    await assert.rejects(
      send(ann, id, 'sendInvoce'),
      /has no transition "sendInvoce". Did you mean sendInvoice/,
    );
    await assert.rejects(send(ann, (await api.draft({ title: 'refuse' })).id), { status: 422 });

    const { status, number, lines } = await send(ann);
    assert.deepEqual([status, number, lines.length], ['sent', 1, 1]);
    assert.deepEqual(handled.at(-1).params, { orgId, invoiceId: id });
    await assert.rejects(send(), { status: 409 });
  });

  it('are described in the served document', async () => {
    const { paths } = await expectStatus(200, api.admin.get('/openapi.json'));
    const { description, responses } = paths[`${invoice}/void`].post;
    assert.equal(description, 'Moves `status` from draft or sent to void.');
    assert.equal(responses[409].description, "The record's status is not draft or sent.");
    assert.match(
      paths[`${invoice}/lines`].post.responses[409].description,
      /invoice's status is sent or paid/,
    );
    assert.equal(paths[`${invoice}/payments`].post.responses[409], undefined);
  });
});
