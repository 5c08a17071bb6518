import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { documentOf } from '../../document/model-of.js';
import { crud, echo, integer, named, ref } from '../../styles/documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { startService } from '../../support/service.js';
import { useChromium } from './console-page.js';

const open = useChromium();
const colours = ['red', 'blue', 'green', 'amber', 'violet', 'silver'];
const things = ['kite', 'boat', 'lamp', 'drum', 'chair', 'clock', 'basket', 'ladder', 'mirror', 'wagon'];
const nouns = colours.flatMap((colour) =>
  things.map((thing) => ({ colour, thing, name: `${colour}_${thing}` })),
);

/** Sixty resources, each of which refers to the one before it. */
const document = documentOf(
  Object.assign(
    {},
    ...nouns.map(({ name }) => ({
      ...crud(`/${name}s`, ref(name)),
      [`PATCH /${name}s/{id}`]: echo(ref(name)),
    })),
  ),
  Object.fromEntries(
    nouns.map(({ name }, at) => [
      name,
      named(at ? { partner: { ...integer, 'x-crud-references': nouns[at - 1].name } } : {}),
    ]),
  ),
);

let api;
before(async () => (api = await startService({ document, settings: { edition: 2 } })));
after(() => api.close());

it('finds its way among sixty resources', async (t) => {
  const user = await api.as('user');
  await expectStatus(200, user.post('/silver_mirrors', { name: 'Looking glass' }));
  const screen = await open(t, api, { user });
  assert.equal(await screen.page.getByRole('group', { name: 'Records' }).getByRole('link').count(), 60);
  await screen.audit('sixty');
  await screen.page.getByRole('searchbox', { name: 'Find a resource' }).fill('silver w');
  await screen.menu('Silver wagons');
  await screen.press('New silver wagon');
  await screen.submit('Create', { Name: 'Cart', Partner: 'Looking glass' });
  await screen.heading('Cart');
  await screen.audit('sixty-record');
  await screen.menu('Silver wagons');
  await screen.press('Looking glass');
  await screen.heading('Looking glass');
});

it('updates a list whose changes are not tracked', async (t) => {
  const user = await api.as('user');
  const screen = await open(t, api, { user, at: '/records/red_boat' });
  await screen.sees('No red boats yet');
  await expectStatus(200, user.post('/red_boats', { name: 'Dinghy' }));
  await screen.rows(['Dinghy']);
});

it('keeps its rows under a notice while the service is away', async (t) => {
  const user = await api.as('user');
  await expectStatus(200, user.post('/red_lamps', { name: 'Lantern' }));
  const screen = await open(t, api, { user, at: '/records/red_lamp' });
  await screen.rows(['Lantern']);
  await screen.refused(503, async () => {
    await screen.page.route(/records\/red_lamp/, (route) =>
      route.fulfill({ status: 503, json: { detail: 'It is away.' } }),
    );
    await screen.sees('It is away.');
    await screen.rows(['Lantern']);
    await screen.audit('away');
    await screen.page.unrouteAll({ behavior: 'wait' });
  });
  await screen.page.getByRole('alert').waitFor({ state: 'detached' });
});

it('loads its first page in under 500 kB, and a list of 100,000 records with one request', async (t) => {
  const user = await api.as('user');
  const rows = Array.from({ length: 100_000 }, (_, at) => `Kite ${at + 1}`);
  await expectStatus(
    201,
    user.post('/red_kites', ['name', ...rows].join('\n'), { headers: { 'content-type': 'text/csv' } }),
  );

  const screen = await open(t, api, { user, at: '/records/red_kite' });
  await screen.sees('1-25 of 100000');
  const asked = screen.requests.filter((request) => request.includes('/records/'));
  assert.deepEqual(asked, ['GET /_crudwright/records/red_kite?sort=%24created%3Adesc&limit=25&offset=0']);
  await screen.rows(rows.slice(-25).reverse());
  const bytes = await screen.page.evaluate(() =>
    performance.getEntries().reduce((sum, { transferSize = 0 }) => sum + transferSize, 0),
  );
  t.diagnostic(`${bytes} bytes, up to the first list`);
  assert.ok(bytes > 100_000 && bytes < 500_000, `${bytes} bytes`);
});
