import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { actionsOf, base, bearer, historyOf, openStream, setLevel, startTracked } from './support.js';

let api, ann, bob;
before(
  async () =>
    ({ ann, bob } = api =
      await startTracked({
        settings: { caller_streams_max: 2, event_streams_max: 3, cors_origins: ['https://app.example'] },
      })),
);
after(() => api.close());

async function open(t, headers, query = 'resource=tag') {
  const stream = await openStream(
    query.startsWith('http') ? query : `${api.url}${base}/events?${query}`,
    headers,
  );
  // The next test needs its place under the caps.
  t.after(async () => {
    stream.close();
    await eventually(() => stream.hasEnded, 'the stream to close');
    await api.anonymous.get('/health');
  });
  return stream;
}

const addTag = (user, title) => expectStatus(200, user.post('/tags', { title }));
const titlesOf = (events) => events.map(({ changes }) => changes.title?.to);
const ended = (stream) => eventually(() => stream.hasEnded, 'the stream to end');
const ticketOf = async (client) =>
  (await expectStatus(200, client.post(`${base}/events/ticket`, { resource: 'tag' }))).url;

describe('an event stream', () => {
  it('gives each reader the entries that history would, from now on', async (t) => {
    await addTag(ann, 'earlier');
    const [anns, admins] = [
      await open(t, { ...bearer(ann), origin: 'https://app.example' }),
      await open(t, bearer(api.admin), ''),
    ];
    await addTag(bob, 'his');
    const { id } = await addTag(ann, 'two\n\ndata: lines');
    await expectStatus(200, ann.post('/notes', { name: 'other' }));
    await expectStatus(204, ann.delete(`/tags/${id}`));
    assert.deepEqual(await anns.until(2), await historyOf(ann, 'tag', id));
    assert.equal(anns.lastId, String(anns.events[1].id));
    assert.deepEqual(
      (await admins.until(4)).map(({ resource }) => resource),
      ['tag', 'tag', 'note', 'tag'],
    );
    assert.match(anns.headers['content-type'], /^text\/event-stream/);
    assert.equal(anns.headers['access-control-allow-origin'], 'https://app.example');
  });

  it('resumes without a gap, even if it had no event yet', async (t) => {
    const first = await open(t, bearer(ann));
    first.close();
    const rows = Array.from({ length: 450 }, (_, index) => `t${index}`);
    await expectStatus(
      201,
      ann.post('/tags', ['title', ...rows].join('\n'), { headers: { 'content-type': 'text/csv' } }),
    );
    const second = await open(t, { ...bearer(ann), 'last-event-id': first.lastId });
    assert.deepEqual(titlesOf(await second.until(450)), rows);
    const third = await open(t, bearer(ann), `resource=tag&last_event_id=${second.events[448].id}`);
    assert.deepEqual(titlesOf(await third.until(1)), ['t449']);
  });

  it('refuses an id that the log never had, a caller without rights, and one too many', async (t) => {
    assert.equal((await open(t, { ...bearer(ann), 'last-event-id': '99999999' })).status, 410);
    assert.equal((await open(t, { ...bearer(ann), 'last-event-id': 'abc' })).status, 400);
    assert.equal((await open(t, {})).status, 401);
    const anns = await Promise.all([1, 2, 3].map(() => open(t, bearer(ann))));
    assert.deepEqual(anns.map(({ status }) => status).sort(), [200, 200, 429]);
    assert.match(anns.find(({ problem }) => problem).problem.detail, /caller_streams_max/);
    assert.equal((await open(t, bearer(bob))).status, 200);
    assert.match((await open(t, bearer(bob))).problem.detail, /event_streams_max/);
  });

  it('stops showing an organisation to someone who has left it', async (t) => {
    await expectStatus(200, ann.post('/orgs', { slug: 'acme' }));
    await setLevel(api, 'acme', bob.uid, 'viewer');
    const stream = await open(t, bearer(bob), 'resource=project,tag');
    await expectStatus(200, ann.post('/orgs/acme/projects', { code: 'a', title: 'seen' }));
    await stream.until(1);
    await setLevel(api, 'acme', bob.uid, null);
    await expectStatus(200, ann.post('/orgs/acme/projects', { code: 'b', title: 'unseen' }));
    await addTag(bob, 'last');
    assert.deepEqual(titlesOf(await stream.until(2)), ['seen', 'last']);
  });

  it('goes by the roles that its reader has now', async (t) => {
    const auditor = await api.as('auditor');
    const stream = await open(t, bearer(auditor), 'resource=note,tag');
    await expectStatus(200, ann.post('/notes', { name: 'audited', memo: 'Hidden' }));
    assert.equal((await stream.until(1))[0].changes.memo, undefined);
    const [account] = (
      await expectStatus(200, api.admin.get(`${base}/account`, { query: { uid: auditor.uid } }))
    ).items;
    await expectStatus(200, api.admin.put(`${base}/account/${account.id}`, { roles: [] }));
    await expectStatus(204, ann.delete('/notes/audited'));
    await addTag(auditor, 'last');
    assert.deepEqual(actionsOf(await stream.until(2)), ['create', 'create']);
  });
});

describe('a ticket', () => {
  it('opens its one stream again and again, until its session ends', async (t) => {
    const user = await api.as();
    const url = await ticketOf(user);
    assert.ok(!url.includes(user.token));
    const [ticketed, plain] = [await open(t, {}, url), await open(t, bearer(user))];
    await addTag(user, 'seen');
    await Promise.all([ticketed.until(1), plain.until(1)]);
    assert.equal((await open(t, {}, url.replace('resource=tag', 'resource=note'))).status, 403);
    assert.equal((await open(t, {}, url.replace(/ticket=../, 'ticket=AA'))).status, 401);
    const ticket = new URL(url).searchParams.get('ticket');
    await expectStatus(401, api.anonymous.get('/tags', { headers: { authorization: `Bearer ${ticket}` } }));

    const key = await user.apiKey();
    await user.post(`${base}/logout`);
    await addTag(key, 'unseen');
    await Promise.all([ended(ticketed), ended(plain)]);
    assert.deepEqual([titlesOf(ticketed.events), titlesOf(plain.events)], [['seen'], ['seen']]);
    assert.equal((await open(t, {}, url)).status, 401);
  });

  it('has the scopes of its API key, and dies with that', async (t) => {
    const key = await ann.apiKey({ scopes: ['tag:read'] });
    await expectStatus(403, key.post(`${base}/events/ticket?resource=note`));
    await expectStatus(401, api.anonymous.post(`${base}/events/ticket?resource=tag`));
    const stream = await open(t, {}, await ticketOf(key));
    await addTag(ann, 'seen');
    await stream.until(1);
    await expectStatus(204, ann.delete(`${base}/apikey/${key.id}`));
    await addTag(ann, 'unseen');
    await ended(stream);
    assert.deepEqual(titlesOf(stream.events), ['seen']);
  });
});
