import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { after, before, it } from 'node:test';
import sharp from 'sharp';
import { documentOf } from '../../document/model-of.js';
import { crud, echo, flag, id, integer, listOf, number, object, ref, text } from '../../styles/documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { startService } from '../../support/service.js';
import { useChromium } from './console-page.js';

const open = useChromium();
const routes = (path, name, key) => ({
  ...crud(path, ref(name), { key }),
  [`PATCH ${path}/{${key ?? 'id'}}`]: echo(ref(name)),
});
const picture = { content: { 'image/*': { schema: { type: 'string', format: 'binary' } } } };
const document = documentOf(
  {
    ...routes('/gadgets', 'Gadget'),
    ...routes('/vehicles', 'Vehicle'),
    ...routes('/pages', 'Page', 'slug'),
    ...routes('/orders', 'Order', 'orderId'),
    ...routes('/orders/{orderId}/items', 'Item'),
    'PUT /gadgets/{id}/cover': { requestBody: picture },
    'GET /gadgets/{id}/cover': { responses: { 200: { description: 'It', ...picture } } },
    'DELETE /gadgets/{id}/cover': {},
    'GET /preferences': { shows: ref('Preferences') },
    'PUT /preferences': echo(ref('Preferences')),
  },
  {
    Gadget: object(
      {
        id,
        name: { ...text, title: 'What it is called' },
        size: { ...text, enum: ['small', 'large'] },
        colours: listOf({ ...text, enum: ['red', 'blue'] }),
        serial: { ...integer, format: 'int64' },
        weight: number,
        isNew: { ...flag, default: true },
        isSold: flag,
        madeAt: { ...text, format: 'date-time' },
        notes: text,
        tags: listOf(text),
        'maker.address': object({ city: text, floor: integer }, { required: ['city'] }),
        part: ref('Part'),
        extra: { type: 'object', additionalProperties: true },
        pin: { ...text, writeOnly: true },
        photoId: { ...text, 'x-crud-references': 'file' },
      },
      { required: ['name'] },
    ),
    Part: object({ code: text, part: ref('Part') }),
    Vehicle: {
      oneOf: [ref('Car'), ref('Bike')],
      discriminator: { propertyName: 'kind', mapping: { car: 'Car', bike: 'Bike' } },
    },
    Car: object({ id, kind: text, name: text, doors: integer }, { required: ['kind', 'doors'] }),
    Bike: object({ id, kind: text, name: text, gears: integer }, { required: ['kind', 'gears'] }),
    Page: object({ slug: text, title: text }, { required: ['slug'], 'x-crud-key': 'slug' }),
    Order: object({ id, name: text, items: listOf(ref('Item')) }),
    Item: object({ id, name: text, remark: text }),
    Preferences: object({ motto: text }),
  },
);
document.info.title = '<i>Gadgets</i> & "more" {{nonce}}';

const pictureOf = (width) =>
  sharp({ create: { width, height: width, channels: 3, background: 'teal' } })
    .png()
    .toBuffer();

let api;
before(async () => (api = await startService({ document, settings: { edition: 2, track_changes: true } })));
after(() => api.close());

it('has an input for each kind of value, and changes no value that was not touched', async (t) => {
  const user = await api.as('user');
  const screen = await open(t, api, { user, at: '/records/gadget/new' });
  for (const name of ['Add tag', 'Add maker address', 'Add part', 'Add part']) await screen.press(name);
  await screen.fill({ Code: 'inner' }, screen.scope.getByRole('group', { name: 'Part' }).nth(1));
  await screen.fill({
    'What it is called': 'Whirligig',
    Size: 'large',
    Colours: ['blue', 'red'],
    Serial: '9007199254740993',
    Weight: 'heavy',
    'Is sold': 'No',
    'Made at': '2026-07-01T12:30',
    Notes: 'One\nTwo',
    'Tag 1': 'toy',
    Floor: '3',
    Extra: '{"big": 9007199254740995',
    Pin: '1234',
  });
  await screen.press('Create');
  assert.match(await screen.noteOn('Extra'), /not JSON/);
  assert.doesNotMatch(await screen.page.evaluate(() => JSON.stringify(globalThis.sessionStorage)), /"1234/);
  await screen.refused(400, () => screen.submit('Create', { Extra: '{"big": 9007199254740995}' }));
  assert.equal(await screen.noteOn('Weight'), 'Must be of type number');
  await screen.audit('every-input');
  await screen.submit('Create', { Weight: '1.25', City: 'Oslo' });
  await screen.heading('Whirligig');

  const stored = async () => (await user.get('/gadgets')).text.replace(/"id":\d+,/, '');
  const made = await stored();
  assert.match(made, /"serial":9007199254740993,.*"big": ?9007199254740995/);
  const { serial: _, extra: __, madeAt, ...rest } = JSON.parse(made)[0];
  assert.equal(Date.parse(madeAt), Date.parse('2026-07-01T10:30:00Z'));
  assert.deepEqual(rest, {
    name: 'Whirligig',
    size: 'large',
    colours: ['blue', 'red'],
    weight: 1.25,
    isNew: true,
    isSold: false,
    notes: 'One\nTwo',
    tags: ['toy'],
    'maker.address': { city: 'Oslo', floor: 3 },
    part: { part: { code: 'inner' } },
  });
  assert.deepEqual(
    [await screen.field('Serial').inputValue(), await screen.field('Made at').inputValue()],
    ['9007199254740993', '2026-07-01T12:30'],
  );

  await screen.submit('Save', { Size: '—', Floor: '' });
  await screen.sees(/^Saved$/);
  assert.equal(await stored(), made.replace('"size":"large",', '').replace(',"floor":3', ''));
  await screen.menu('Gadgets');
  await screen.sees('9007199254740993');
  await screen.audit('every-cell');
});

it('switches the variant of a union', async (t) => {
  const user = await api.as('user');
  const screen = await open(t, api, { user, at: '/records/vehicle/new' });
  await screen.submit('Create', { Name: 'Swift', Kind: 'Bike', Gears: '3' });
  await screen.heading('Swift');
  await screen.submit('Save', { Kind: 'Car', Doors: '4' });
  await screen.sees(/^Saved$/);
  const [{ id: _, ...vehicle }] = await expectStatus(200, user.get('/vehicles'));
  assert.deepEqual(vehicle, { kind: 'car', name: 'Swift', doors: 4 });
});

it('changes, empties, adds and removes children in the form of their parent', async (t) => {
  const user = await api.as('user');
  const items = [{ name: 'Gone' }, { name: 'Kept', remark: 'Old' }];
  const order = await expectStatus(200, user.post('/orders', { name: 'Order', items }));
  const screen = await open(t, api, { user, at: `/records/order/${order.id}` });
  await screen.press('Remove item 1');
  await screen.press('Add item');
  await screen.fill({ Remark: '' }, screen.scope.getByRole('group', { name: 'Item 1' }));
  await screen.fill({ Name: 'Added' }, screen.scope.getByRole('group', { name: 'Item 2' }));
  await screen.press('Save');
  await screen.sees(/^Saved$/);
  const [kept, added, ...more] = (await expectStatus(200, user.get(`/orders/${order.id}`))).items;
  assert.deepEqual([kept, added.name, more], [{ id: order.items[1].id, name: 'Kept' }, 'Added', []]);
});

it('opens a singleton, and records with any key', async (t) => {
  const user = await api.as('user');
  const slugs = ['new', 'a/b?c#d', '100%25 é', 'x.y~z,w'];
  for (const slug of slugs) await expectStatus(200, user.post('/pages', { slug, title: `Page ${slug}` }));
  const screen = await open(t, api, { user: api.admin, at: '/records/page' });
  for (const slug of slugs) {
    await screen.press(`Page ${slug}`);
    await screen.heading(`Page ${slug}`);
    await screen.page.goBack();
  }
  await screen.page.getByRole('checkbox', { name: 'Select all' }).check();
  await screen.confirm('Delete');
  await screen.sees('No pages yet');

  await screen.menu('Preference');
  await screen.submit('Save', { Motto: 'Onward' });
  await screen.sees(/^Saved$/);
  assert.deepEqual(await expectStatus(200, api.admin.get('/preferences')), { motto: 'Onward' });
});

it('uploads, previews, downloads and removes files', async (t) => {
  const user = await api.as('user');
  const buffer = await pictureOf(800);
  const fileNamed = (name) => ({ name, mimeType: 'image/png', buffer });
  const screen = await open(t, api, { user, at: '/records/gadget/new' });
  const previewWidth = (name) =>
    screen.page.getByRole('img', { name }).evaluate((image) => image.decode().then(() => image.naturalWidth));
  await screen.upload('Upload', fileNamed('photo.png'));
  assert.equal(await previewWidth('photo.png'), 360);
  await screen.submit('Create', { 'What it is called': 'Pictured' });
  await screen.heading('Pictured');
  const [download] = await Promise.all([screen.page.waitForEvent('download'), screen.press('photo.png')]);
  assert.deepEqual(readFileSync(await download.path()), buffer);

  await screen.press('Files');
  await screen.sees('No file yet');
  await screen.upload('Upload', fileNamed('cover.png'));
  assert.equal(await previewWidth('cover'), 360);
  await screen.audit('record-files');
  await screen.confirm('Remove');
  await screen.sees('No file yet');

  await screen.menu('Files');
  await screen.heading('Files');
  await screen.upload('Upload', {
    name: 'drawing.svg',
    mimeType: 'image/svg+xml',
    buffer: Buffer.from('<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>'),
  });
  await screen.sees('1-2 of 2');
  await screen.audit('files');
  await screen.confirm('Delete', screen.row('drawing.svg'));
  await screen.sees('1-1 of 1');
});

it('works behind a proxy that adds a prefix', async (t) => {
  const proxy = createServer((request, reply) => {
    if (!request.url.startsWith('/shop')) return reply.writeHead(404).end();
    const options = { method: request.method, headers: request.headers };
    const pass = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
    return request.pipe(
      httpRequest(behind.url + request.url.slice('/shop'.length), options, pass).on('error', () =>
        reply.destroy(),
      ),
    );
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${proxy.address().port}`;
  const behind = await startService({ document, settings: { edition: 2, public_url: `${origin}/shop` } });
  const screen = await open(t, behind, { hosts: [origin] });
  t.after(() => Promise.all([behind.close(), proxy.close()]));

  await screen.page.goto(`${origin}/shop`);
  await screen.logIn(behind.admin);
  await screen.press('New gadget');
  await screen.upload('Upload', { name: 'dot.png', mimeType: 'image/png', buffer: await pictureOf(1) });
  await screen.page.getByRole('img', { name: 'dot.png' }).evaluate((image) => image.decode());
  await screen.submit('Create', { 'What it is called': 'Proxied' });
  await screen.heading('Proxied');
  await screen.menu('Health');
  await screen.sees('The service is healthy.');
  assert.equal(screen.page.url(), `${origin}/shop/console#/health`);
});

it('shows stored text as text, under a policy that runs no other script', async (t) => {
  const user = await api.as('user');
  const name = '<img src=x onerror=alert(1)> %{text} $& |||| javascript:alert(1)';
  await expectStatus(200, user.post('/gadgets', { name, tags: [name], extra: { [name]: name } }));
  const screen = await open(t, api, { user, at: '/records/gadget' });
  await screen.sees(document.info.title);
  await screen.press(name);
  await screen.heading(name);
  await screen.press('History');
  await screen.sees('Create');
  await screen.confirm('Delete');
  await screen.menu('Trashcan');
  await screen.rows([name]);
  assert.equal(await screen.page.locator('main img, i').count(), 0);
  screen.assertClean();

  await assert.rejects(
    screen.page.evaluate(() => (globalThis.document.body.innerHTML = '<b>x</b>')),
    /TrustedHTML/,
  );
  await assert.rejects(screen.page.evaluate(() => fetch('http://localhost:9/')));
  await screen.settled();
  // That the watch on the console has seen these shows that it can fail a test.
  assert.match(screen.faults.splice(0).join(), /Content Security Policy/);
});
