import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { asTrusted, BasicCRUD } from '../../dist/index.js';
import {
  crud,
  echo,
  flag,
  id,
  integer,
  listOf,
  named,
  object,
  ref,
  serve,
  text,
} from '../styles/documents.js';
import { secrets, senders, signed } from './signing.js';

const closed = (properties, required) => object(properties, { required, additionalProperties: false });
const schemas = {
  Event: closed(
    {
      type: text,
      data: closed({ lines: listOf(object({ amount: integer })) }),
      payer: { oneOf: [object({ card: text }), object({ iban: text })] },
    },
    ['type'],
  ),
  Order: named({ items: listOf(ref('Item')) }),
  Item: named({ orderId: integer }),
  Invoice: named({ paid: flag, state: { ...text, enum: ['open', 'settled'], default: 'open' } }),
  Delivery: object({
    id,
    type: text,
    detail: object({ tries: listOf(object({ code: integer })) }),
    labels: { type: 'object' },
    target: { oneOf: [closed({ url: text }, ['url']), closed({ queue: text }, ['queue'])] },
  }),
};
const hook = (more) => ({
  sends: ref('Event'),
  shows: { type: 'object' },
  'x-crud-action': 'custom',
  'x-crud-controller': 'invoice',
  'x-crud-handler': 'show',
  ...more,
});
const operations = {
  ...crud('/invoices', ref('Invoice')),
  ...Object.fromEntries(
    Object.keys(senders).map((scheme) => [`POST /hooks/${scheme}`, hook(signed(scheme))]),
  ),
  'POST /hooks/plain': hook({ security: [] }),
  'POST /hooks/svix': hook(signed('standard-webhooks', { header: 'Svix-Signature' })),
  'POST /hooks/authorization': hook(signed('hmac-sha256', { header: 'Authorization' })),
  'POST /hooks/staff': hook({ ...signed('stripe'), security: undefined }),
  'POST /invoices/{id}/paid': hook({ ...signed('stripe'), 'x-crud-handler': 'pay' }),
  'POST /invoices/{id}/settle': {
    sends: ref('Event'),
    'x-crud-transition': { field: 'state', from: ['open'], to: 'settled' },
    ...signed('stripe'),
  },
  'POST /deliveries': { ...echo(ref('Delivery')), ...signed('stripe') },
  ...crud('/orders', ref('Order')),
  ...crud('/orders/{orderId}/items', ref('Item')),
  'POST /orders/{orderId}/items': { ...echo(ref('Item')), security: [] },
  'POST /orders/bulk': { ...echo(listOf(ref('Order'))), ...signed('stripe') },
  'PATCH /orders/{id}': { ...echo(ref('Order')), ...signed('stripe') },
  'GET /deliveries': { shows: listOf(ref('Delivery')) },
};

let api;
let calls = 0;
class Invoices extends BasicCRUD {
  show({ body, rawBody }) {
    calls++;
    return { body, raw: rawBody.toString('base64') };
  }

  pay(call) {
    return this.update(asTrusted(call), call.record.id, { paid: true });
  }
}

before(async () => {
  api = await serve(operations, schemas, { controllers: { invoice: Invoices }, env: secrets });
});
after(() => api.close());

const event = '{ "type" :\t"paid, café ☕" }\n';
const post = (path, body, headers) => api.anonymous.post(path, body, { headers });
const postSigned = (path, value) =>
  post(path, JSON.stringify(value), senders.stripe.sign(JSON.stringify(value)));
const otherSecret = `whsec_${Buffer.from('the key of somebody else').toString('base64')}`;

async function assertRefused(path, body, headers, detail = /no valid/) {
  const before = calls;
  const reply = await post(path, body, headers);
  assert.equal(reply.status, 401, reply.text);
  assert.match(reply.body.detail, detail);
  assert.equal(calls, before);
}

for (const [scheme, { sign, header }] of Object.entries(senders)) {
  describe(`an operation signed by ${scheme}`, () => {
    const path = `/hooks/${scheme}`;

    it('takes a valid signature alone, and gives the handler the bytes beside the body', async () => {
      const reply = await post(path, event, sign(event));
      assert.equal(reply.status, 200, reply.text);
      assert.deepEqual(reply.body, { body: JSON.parse(event), raw: Buffer.from(event).toString('base64') });
    });

    it('refuses a missing signature, even from an admin', async () => {
      await assertRefused(path, event, {}, /is missing/);
      assert.equal((await api.admin.post(path, event)).status, 401);
    });

    it('refuses another secret, another body and a malformed header', async () => {
      await assertRefused(path, event, sign(event, { secret: otherSecret }));
      await assertRefused(path, event.trim(), sign(event));
      await assertRefused(path, undefined, sign(event));
      const good = sign(event);
      for (const bad of ['v1,', 't=,v1=', 'sha256=', ',', 'é'.repeat(64), good[header].slice(0, -2)])
        await assertRefused(path, event, { ...good, [header]: bad });
    });

    it('checks the signature before it parses or validates', async () => {
      for (const body of ['{ not json', '{"type":1}']) {
        await assertRefused(path, body, sign(event));
        assert.equal((await post(path, body, sign(body))).status, 400);
      }
      await assertRefused(path, 'text', { ...sign(event), 'content-type': 'text/plain' });
    });

    it('takes one valid signature among several', async () => {
      const [good, old] = [sign(event), sign(event, { secret: otherSecret })];
      const both =
        scheme === 'stripe'
          ? `${good[header].replace(',', `,${old[header].split(',')[1]},`)},v0=abc`
          : `${old[header]} ${good[header]}`;
      assert.equal((await post(path, event, { ...good, [header]: both })).status, 200);
    });

    it('replays an Idempotency-Key only to a valid signature', async () => {
      const key = { 'idempotency-key': scheme };
      await post(path, event, { ...sign(event), ...key });
      await assertRefused(path, event, key, /is missing/);
      const again = await post(path, event, { ...sign(event), ...key });
      assert.equal(again.headers.get('idempotent-replayed'), 'true');
    });

    if (scheme === 'hmac-sha256') return;
    it('holds for five minutes either way, and the timestamp cannot be changed', async () => {
      for (const age of [290, -290])
        assert.equal((await post(path, event, sign(event, { age }))).status, 200);
      for (const age of [310, -310]) await assertRefused(path, event, sign(event, { age }), /timestamp/);
      const [stale, fresh] = [sign(event, { age: 310 }), sign(event)];
      const digest = stale[header].replace(/^t=\d+/, fresh[header].split(',')[0]);
      await assertRefused(path, event, { ...fresh, [header]: digest });
    });
  });
}

describe('the headers of a signature', () => {
  it('may hold a bare digest, in either case, and be Authorization', async () => {
    const digest = senders['hmac-sha256'].sign(event)['x-hub-signature-256'].slice('sha256='.length);
    for (const authorization of [digest, digest.toUpperCase()])
      assert.equal((await post('/hooks/authorization', event, { authorization })).status, 200);
  });

  it("may have the sender's own prefix", async () => {
    const usual = senders['standard-webhooks'].sign(event);
    const headers = Object.fromEntries(
      Object.entries(usual).map(([name, value]) => [name.replace('webhook', 'svix'), value]),
    );
    assert.equal((await post('/hooks/svix', event, headers)).status, 200);
    await assertRefused('/hooks/svix', event, { ...headers, 'svix-id': 'msg_2' });
    await assertRefused('/hooks/svix', event, usual, /svix-signature is missing/);
  });

  it('cover a compressed body as it was sent', async () => {
    const bytes = gzipSync(event);
    const headers = { ...senders['hmac-sha256'].sign(bytes), 'content-encoding': 'gzip' };
    const reply = await post('/hooks/hmac-sha256', bytes, headers);
    assert.deepEqual(reply.body, { body: JSON.parse(event), raw: bytes.toString('base64') });
  });
});

describe('unknown members', () => {
  const grown = {
    type: 'a',
    v: 2,
    data: { x: null, lines: [{ amount: 1, tax: {} }] },
    payer: { card: 'c', y: 1 },
  };

  it('reach the handler of a signed operation, at any depth', async () => {
    assert.deepEqual((await postSigned('/hooks/stripe', grown)).body.body, grown);
    const wrong = await postSigned('/hooks/stripe', { ...grown, data: { lines: [{ amount: 'x', tax: 1 }] } });
    assert.deepEqual(wrong.body.errors, [
      { field: 'data.lines.0.amount', message: 'must be of type integer' },
    ]);
    assert.equal((await postSigned('/hooks/stripe', { ...grown, payer: { card: 1, iban: 1 } })).status, 400);
  });

  it('are still refused by an unsigned operation with the same schema, which has the bytes too', async () => {
    assert.equal((await post('/hooks/plain', grown)).status, 400);
    assert.equal((await post('/hooks/plain', event)).body.raw, Buffer.from(event).toString('base64'));
    assert.equal((await post('/hooks/plain')).body.raw, '');
  });

  it('are left out of the record that a signed create stores', async () => {
    const kept = { type: 'a', detail: { tries: [{ code: 1 }] }, labels: { any: 1 }, target: { queue: 'q' } };
    const sent = {
      ...kept,
      v: 2,
      detail: { x: 1, tries: [{ code: 1, y: 2 }] },
      target: { queue: 'q', url2: 1 },
    };
    await assertRefused('/deliveries', kept, {}, /is missing/);
    const reply = await postSigned('/deliveries', sent);
    assert.equal(reply.status, 200, reply.text);
    const stored = await api.service.database.work((db) =>
      db.query('SELECT type, detail, labels, target FROM delivery'),
    );
    assert.deepEqual(stored, [kept]);
  });

  it('are left out of a bulk create, its children and an update', async () => {
    const made = await postSigned('/orders/bulk', [{ name: 'a', v: 2, items: [{ name: 'i', v: 2 }] }]);
    assert.equal(made.status, 200, made.text);
    const { body: order } = await api.admin.get('/orders/1');
    assert.deepEqual(order, { id: 1, name: 'a', items: [{ id: 1, name: 'i', orderId: 1 }] });
    const change = '{"name":"b","v":2}';
    assert.equal((await api.admin.patch('/orders/1', change)).status, 401);
    const changed = await api.anonymous.patch('/orders/1', change, { headers: senders.stripe.sign(change) });
    assert.equal(changed.body.name, 'b');
  });
});

describe('the policy of a signed operation', () => {
  it("lets the signature alone reach a user's record, with security: []", async () => {
    const { body: invoice } = await api.ann.post('/invoices', { name: 'March' });
    await assertRefused('/invoices/999/paid', event, {}, /is missing/);
    assert.equal((await postSigned(`/invoices/${invoice.id}/paid`, { type: 'paid' })).status, 200);
    assert.equal((await api.ann.get(`/invoices/${invoice.id}`)).body.paid, true);
  });

  it('lets it run a transition', async () => {
    const { body: invoice } = await api.ann.post('/invoices', { name: 'April' });
    const path = `/invoices/${invoice.id}/settle`;
    assert.equal((await api.ann.post(path, event)).status, 401);
    assert.equal((await postSigned(path, { type: 'paid', v: 2 })).status, 204);
    assert.equal((await api.ann.get(`/invoices/${invoice.id}`)).body.state, 'settled');
  });

  it('needs a login as well, without it', async () => {
    const headers = senders.stripe.sign(event);
    await assertRefused('/hooks/staff', event, headers, /Log in/);
    assert.equal((await api.admin.post('/hooks/staff', event)).status, 401);
    assert.equal((await api.admin.post('/hooks/staff', event, { headers })).status, 200);
  });
});
