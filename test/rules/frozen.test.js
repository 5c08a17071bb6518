import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { asTrusted } from '../../dist/index.js';
import { crud, echo, flag, id, integer, listOf, object, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { atOnce } from '../support/replies.js';
import { base, controllerWith, startLedger } from './ledger.js';

describe('a frozen invoice', () => {
  let api, ann;
  const invoice = controllerWith({
    async payInvoice(call) {
      const trusted = asTrusted(call);
      await this.service.controller('line').create(trusted, { invoiceId: call.record.id, amount: -1 });
      if (call.record.memo) await this.update(trusted, Number(call.record.memo), { title: 'Another' });
    },
  });
  before(async () => ({ ann } = api = await startLedger({ controllers: { invoice } })));
  after(() => api.close());

  it('is refused with its state, but only to those who may write it', async () => {
    const { path, linePath } = await api.sent();
    const { detail } = await expectStatus(409, ann.patch(linePath, { amount: 6 }));
    assert.equal(detail, 'The invoice is frozen, with all that belongs to it: its status is sent.');
    await expectStatus(404, api.bob.patch(path, { title: 'Mine' }));
    await expectStatus(404, api.bob.post(`${path}/lines`, { amount: 1 }));
  });

  it('does not show its state to someone who tries to move a line there', async () => {
    const [own, foreign] = [await api.draft({}, api.bob), await api.sent()];
    await expectStatus(400, api.bob.patch(`/lines/${own.lines[0].id}`, { invoiceId: foreign.id }));
    await expectStatus(400, api.bob.post('/labels', { invoiceIds: [foreign.id] }));
  });

  it('takes what is excepted, even in a record that is sent back whole', async () => {
    const { path, read } = await api.sent({ title: 'Kept' });
    await expectStatus(200, ann.patch(path, { memo: 'Called them' }));
    await expectStatus(200, ann.put(path, { ...(await read()), memo: 'Twice' }));
    await expectStatus(409, ann.put(path, { memo: 'This clears the title' }));
    const payment = await expectStatus(200, ann.post(`${path}/payments`, { amount: 5 }));
    await expectStatus(200, ann.patch(`${path}/payments/${payment.id}`, { amount: 4 }));
    await expectStatus(204, ann.delete(`${path}/payments/${payment.id}`));
    await expectStatus(200, ann.put(`${base}/trashcan/payment-${payment.id}`, { status: 'active' }));
  });

  it('leaves a label free to change, while its link stays', async () => {
    const [{ id: draftId }, made] = [await api.draft(), await api.draft()];
    const label = await expectStatus(200, ann.post('/labels', { invoiceIds: [made.id] }));
    await expectStatus(200, ann.post(`${made.path}/send`));
    await expectStatus(
      200,
      ann.patch(`/labels/${label.id}`, { name: 'Late', invoiceIds: [draftId, made.id] }),
    );
  });

  it('is open to the handler of its own transition, which thaws no other', async () => {
    const [one, other] = [await api.sent(), await api.sent()];
    assert.equal((await expectStatus(200, ann.post(`${one.path}/pay`))).total, 4);
    await expectStatus(200, ann.patch(other.path, { memo: String(one.id) }));
    await expectStatus(409, ann.post(`${other.path}/pay`));
  });

  it('thaws in a state that is not listed', async () => {
    const { path, orgPath } = await api.sent();
    await expectStatus(200, ann.post(`${path}/void`, {}));
    await expectStatus(204, ann.delete(`${orgPath}?force=true`));
  });

  it('can be made by trusted code, with its lines', async () => {
    const { orgId } = await api.draft();
    const values = { orgId, status: 'paid', lines: [{ amount: 2 }, { amount: 3 }] };
    assert.equal((await api.inCode((call, of) => of('invoice').create(call, values))).total, 5);
  });

  it('has the total that it was sent with, whatever lines arrive meanwhile', async () => {
    for (let round = 0; round < 5; round++) {
      const { path, read } = await api.draft();
      const replies = await atOnce(9, (at) =>
        at === 3 ? ann.post(`${path}/send`) : ann.post(`${path}/lines`, { amount: 1 }),
      );
      assert.equal(replies[3].status, 200);
      assert.equal((await read()).total, replies[3].body.total);
    }
  });

  it('undoes a cascade whose refusal is caught', async () => {
    const { orgId, orgPath } = await api.sent();
    await assert.rejects(
      api.inCode((call, of) =>
        of('org')
          .delete(call, orgId)
          .catch(() => 'ignored'),
      ),
      { status: 409 },
    );
    await expectStatus(200, ann.get(orgPath));
  });
});

describe('a frozen tree', () => {
  let api, ann;
  const Folder = object(
    {
      id,
      name: text,
      locked: flag,
      parentId: { ...integer, nullable: true },
      children: listOf(ref('Folder')),
    },
    { 'x-crud-frozen-when': { locked: true }, 'x-crud-frozen-except': ['locked'] },
  );
  const operations = { ...crud('/folders', ref('Folder')), 'PATCH /folders/{id}': echo(ref('Folder')) };
  before(async () => ({ ann } = api = await serve(operations, { Folder })));
  after(() => api.close());

  it('holds at any depth, and opens by the field that is excepted', async () => {
    const top = await expectStatus(
      200,
      ann.post('/folders', { locked: true, children: [{ children: [{}] }] }),
    );
    const [{ id: deepest }] = (await expectStatus(200, ann.get(`/folders/${top.children[0].id}`))).children;
    await expectStatus(409, ann.patch(`/folders/${deepest}`, { name: 'New' }));
    await expectStatus(409, ann.patch(`/folders/${deepest}`, { parentId: null }));
    await expectStatus(200, ann.patch(`/folders/${top.id}`, { locked: false }));
    await expectStatus(200, ann.patch(`/folders/${deepest}`, { name: 'New' }));
  });

  it('takes the children that come with the update that freezes it', async () => {
    const { id } = await expectStatus(200, ann.post('/folders', {}));
    await expectStatus(200, ann.patch(`/folders/${id}`, { locked: true, children: [{ name: 'Last' }] }));
    await expectStatus(409, ann.patch(`/folders/${id}`, { locked: true, children: [] }));
  });
});

describe('a PUT that creates', () => {
  it('names the frozen parent, and still hides a key that someone else has', async (t) => {
    const Book = object({ id, done: flag }, { 'x-crud-frozen-when': { done: true } });
    const putAt = (path, name) => {
      const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: name === 'name' ? text : integer,
      }));
      return {
        [`GET ${path}`]: { shows: ref(name), parameters },
        [`PUT ${path}`]: { ...echo(ref(name)), parameters },
      };
    };
    const operations = {
      ...crud('/books', ref('Book'), { key: 'bookId' }),
      ...putAt('/books/{bookId}/pages/{name}', 'Page'),
      ...putAt('/shelves/{name}', 'Shelf'),
    };
    const { ann, bob, close } = await serve(operations, {
      Book,
      Page: object({ body: text }),
      Shelf: object({ size: integer }),
    });
    t.after(close);
    for (const [done, status] of [
      [false, 200],
      [true, 409],
    ]) {
      const book = await expectStatus(200, ann.post('/books', { done }));
      await expectStatus(status, ann.put(`/books/${book.id}/pages/cover`, { body: 'New' }));
    }
    await expectStatus(200, ann.put('/shelves/top', { size: 1 }));
    await expectStatus(404, bob.put('/shelves/top', { size: 2 }));
  });
});

describe('a frozen group', () => {
  const rbac = `
private_resources: [{ resource: club, attr: clubId, levels: [guest, host] }]
policies:
  club:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: c }
    - { principal: 'club-{clubId}-host', resource: '{resource}:{clubId}', actions: rud }`;
  const operations = {
    ...crud('/clubs', ref('Club'), { key: 'clubId' }),
    'PATCH /clubs/{clubId}': echo(ref('Club')),
  };

  for (const [except, outcome] of [
    [undefined, 409],
    [['members'], 'done'],
  ]) {
    it(except ? 'lets people in and out if members are excepted' : 'keeps its members', async (t) => {
      const Club = object(
        { id, closed: flag },
        { 'x-crud-frozen-when': { closed: true }, 'x-crud-frozen-except': except },
      );
      const { service, ann, bob, close } = await serve(operations, { Club }, { rbac });
      t.after(close);
      const club = await expectStatus(200, ann.post('/clubs', { closed: true }));
      const add = (db) =>
        service
          .controller('club')
          .setMember(asTrusted({ caller: { roles: [] }, db, log: service.log }), club.id, bob.uid, 'guest');
      assert.equal(
        await service.database.work(add).then(
          () => 'done',
          ({ status }) => status,
        ),
        outcome,
      );
    });
  }
});
