import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { after, before, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { asTrusted, internalCall } from 'crudwright';
import sharp from 'sharp';
import { sweep } from '../../dist/features/files/sweep.js';
import { serve } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/servers.js';
import {
  base,
  beginUpload,
  fetchBytes,
  files,
  formEnd,
  formOf,
  formStart,
  keysIn,
  noise,
  png,
  sha256,
  storeOf,
  upload,
} from './support.js';

const bytesMax = 3_000_000;

/** What holds on every kind of store. `options` gives the `settings` and `env` that name one. */
export function describeStore(options) {
  let api, ann, bob, store;
  before(async () => {
    const { settings, env } = await options();
    const limits = { file_bytes_max: bytesMax, request_timeout: 2, caller_uploads_max: 12 };
    ({ ann, bob } = api = await serve({}, {}, { settings: { ...limits, ...settings }, env }));
    store = await storeOf(api);
  });
  after(() => api.close());

  const content = (user, { id }, query = '', more = {}) =>
    fetchBytes(api, user, `${files}/${id}/content${query}`, more);
  const count = async (user) => (await expectStatus(200, user.get(files))).count;

  /** Asserts that `act` leaves no record and no bytes. */
  async function leavesNothing(act) {
    const [keys, records] = [await keysIn(store), await count(api.admin)];
    await act();
    await eventually(async () => (await keysIn(store)).join() === keys.join(), 5000);
    assert.equal(await count(api.admin), records);
  }

  async function userWithGrant(value) {
    const user = await api.as('user');
    await expectStatus(
      201,
      api.admin.post(`${base}/grant`, { uid: user.uid, name: 'storage_bytes', value: String(value) }),
    );
    return user;
  }

  describe('a file', () => {
    for (const size of [0, 1, 65_536, bytesMax]) {
      it(`of ${size} bytes comes back as it was sent`, async () => {
        const bytes = noise(size);
        const made = await ann.post(files, formOf(bytes));
        const { id, name, mime_type, sha256: hash, uid, privacy } = await expectStatus(201, made);
        assert.deepEqual(
          [name, mime_type, made.body.size, hash, uid, privacy, made.headers.get('location')],
          ['data.bin', 'application/octet-stream', size, sha256(bytes), ann.uid, 'secret', `${files}/${id}`],
        );
        const got = await content(ann, { id });
        assert.deepEqual(
          [got.status, got.headers.get('content-length'), sha256(got.bytes)],
          [200, String(size), hash],
        );
        const head = await content(ann, { id }, '', { method: 'HEAD' });
        assert.deepEqual(
          [head.status, head.headers.get('content-length'), head.headers.get('etag')],
          [200, String(size), `"${hash}"`],
        );
      });
    }

    it('keeps bytes that look like the boundary of its form', async () => {
      const bytes = Buffer.from('\r\n--\r\n-b\r\n--c\r\n\r\n-\r'.repeat(9000));
      const { sent, finish } = beginUpload(api, ann);
      for (let at = 0; at < bytes.length; at += 7001) sent.write(bytes.subarray(at, at + 7001));
      assert.equal((await expectStatus(201, finish())).sha256, sha256(bytes));
    });

    it('is sent in ranges', async () => {
      const bytes = noise(600_000);
      const file = await upload(ann, bytes);
      const etag = `"${file.sha256}"`;
      for (const [headers, status, start, end] of [
        [{ range: 'bytes=0-0' }, 206, 0, 0],
        [{ range: 'bytes=100-300099' }, 206, 100, 300_099],
        [{ range: 'bytes=599990-' }, 206, 599_990, 599_999],
        [{ range: 'bytes=599990-99999999999999999999' }, 206, 599_990, 599_999],
        [{ range: 'bytes=-5' }, 206, 599_995, 599_999],
        [{ range: 'bytes=-700000' }, 206, 0, 599_999],
        [{ range: 'bytes=5-9', 'if-range': etag }, 206, 5, 9],
        [{ range: 'bytes=5-9', 'if-range': '"older"' }, 200, 0, 599_999],
        ...['bytes=9-5', 'bytes=0-1,5-9', 'lines=1-2', 'bytes=-'].map((range) => [
          { range },
          200,
          0,
          599_999,
        ]),
      ]) {
        const got = await content(ann, file, '', { headers });
        assert.deepEqual(
          [headers, got.status, got.headers.get('content-range'), sha256(got.bytes)],
          [
            headers,
            status,
            status === 206 ? `bytes ${start}-${end}/600000` : null,
            sha256(bytes.subarray(start, end + 1)),
          ],
        );
      }
      const empty = await upload(ann, '');
      for (const [one, range] of [
        [file, 'bytes=600000-'],
        [file, 'bytes=-0'],
        [empty, 'bytes=0-'],
      ]) {
        const got = await content(ann, one, '', { headers: { range } });
        assert.deepEqual([got.status, got.headers.get('content-range')], [416, `bytes */${one.size}`]);
      }
      await expectStatus(304, content(ann, file, '', { headers: { 'if-none-match': `"x", W/${etag}` } }));
      await expectStatus(412, content(ann, file, '', { headers: { 'if-match': '"older"' } }));
    });

    it('is for its owner, and for those whom its privacy names', async () => {
      const cat = await api.as('user');
      const list = await expectStatus(201, ann.post(`${base}/list`, { name: 'Team', members: [bob.uid] }));
      for (const [fields, expected] of [
        [{}, [200, 200, 404, 404, 401]],
        [{ privacy: 'public' }, [200, 200, 200, 200, 401]],
        [{ privacy: 'member', list_id: list.id }, [200, 200, 200, 404, 401]],
        [{ privacy: 'manager', list_id: list.id }, [200, 200, 404, 404, 401]],
      ]) {
        const { id } = await upload(ann, png(4, 4), 'a.png', fields);
        for (const tail of ['', '/content', '/content?width=120', '/link']) {
          const readers = [ann, api.admin, bob, cat, api.anonymous];
          const replies = await Promise.all(readers.map((user) => user.get(`${files}/${id}${tail}`)));
          assert.deepEqual([fields, tail, replies.map(({ status }) => status)], [fields, tail, expected]);
        }
        await expectStatus(expected[2] === 200 ? 403 : 404, bob.put(`${files}/${id}`, { name: 'mine' }));
      }
      assert.equal(await count(cat), 1);
      const secret = await upload(bob, 'His own', 'a.txt', { list_id: list.id });
      await leavesNothing(async () => {
        const refused = await expectStatus(400, cat.post(files, formOf('x', 'x', { list_id: list.id })));
        assert.equal(refused.errors[0].field, 'list_id');
        await expectStatus(401, api.anonymous.post(files, formOf('x')));
      });
      await expectStatus(204, ann.delete(`${base}/list/${list.id}`));
      assert.equal((await expectStatus(200, bob.get(`${files}/${secret.id}`))).list_id, null);
    });

    it('can be renamed, but what describes its bytes stays', async () => {
      const file = await upload(ann, 'Hello');
      const changes = { name: 'new.html', id: 'other', size: 1, sha256: 'x', mime_type: 'text/html' };
      const {
        name,
        id,
        size,
        sha256: hash,
        mime_type,
      } = await expectStatus(200, ann.put(`${files}/${file.id}`, changes));
      assert.deepEqual(
        [name, id, size, hash, mime_type],
        ['new.html', file.id, 5, file.sha256, 'text/plain'],
      );
    });

    it('keeps its bytes in the trashcan, and loses them when it is purged', async () => {
      const file = await upload(ann, png(200, 100));
      const held = async () => (await keysIn(store)).filter((key) => key.includes(file.id)).length;
      await expectStatus(200, content(ann, file, '?width=120'));
      await expectStatus(204, ann.delete(`${files}/${file.id}`));
      await expectStatus(404, content(ann, file));
      await expectStatus(200, ann.put(`${base}/trashcan/file-${file.id}`, { status: 'active' }));
      assert.equal(sha256((await content(ann, file)).bytes), file.sha256);

      const requests = [`${files}/${file.id}?force=true`, `${files}/none`].map((path) => ({
        method: 'DELETE',
        path,
      }));
      assert.equal((await expectStatus(404, ann.post(`${base}/batch`, { requests }))).index, 1);
      await expectStatus(204, ann.delete(`${files}/${file.id}`));
      assert.equal(await held(), 2);
      await expectStatus(204, ann.delete(`${base}/trashcan/file-${file.id}`));
      assert.equal(await held(), 0);
    });

    it('is stored once for each Idempotency-Key', async () => {
      const send = (bytes) => ann.post(files, formOf(bytes), { headers: { 'idempotency-key': 'once' } });
      const { id } = await expectStatus(201, send('first'));
      await leavesNothing(async () => {
        assert.equal((await expectStatus(201, send('first'))).id, id);
        await expectStatus(409, send('other'));
      });
    });

    it("can be stored and read by the service's own code", async () => {
      const { database, log, files: toolkit } = api.service;
      const as = ({ uid }, run) => database.work((db) => run(asTrusted(internalCall(db, log), uid)));
      const file = await as(ann, (call) =>
        toolkit.create(call, new Blob(['%PDF-1.7\n']).stream(), { name: 'made.pdf' }),
      );
      assert.deepEqual([file.mime_type, (await content(ann, file)).text], ['application/pdf', '%PDF-1.7\n']);
      const read = await as(ann, (call) => toolkit.read(call, file.id));
      assert.equal(sha256(await buffer(read.content)), file.sha256);
      await assert.rejects(
        database.work((db) => toolkit.read(internalCall(db, log), file.id)),
        { status: 401 },
      );
      await assert.rejects(
        as(ann, (call) => api.service.builtin('file').create(call, { name: 'x' })),
        /needs its bytes/,
      );
      await assert.rejects(
        as(ann, (call) => api.service.builtin('file').update(call, file.id, { size: 0 })),
        /size cannot be changed/,
      );
    });
  });

  describe('a signed link', () => {
    it('opens one file to anyone, for five minutes', async (t) => {
      const [file, other] = [await upload(ann, png(300, 200)), await upload(ann, 'other')];
      const { url, expires } = await expectStatus(200, ann.get(`${files}/${file.id}/link`));
      assert.equal(Math.round((Date.parse(expires) - Date.now()) / 60_000), 5);
      assert.equal(sha256((await fetchBytes(api, undefined, url)).bytes), file.sha256);
      await expectStatus(206, fetchBytes(api, undefined, url, { headers: { range: 'bytes=1-2' } }));
      await expectStatus(200, fetchBytes(api, undefined, `${url}&width=120`));
      for (const forged of [
        url.replace(file.id, other.id),
        url.slice(0, -1),
        url.replace('token=', 'token=1'),
        url.replace(/=.*/, '='),
      ])
        await expectStatus(403, fetchBytes(api, undefined, forged));

      t.mock.timers.enable({ apis: ['Date'], now: Date.parse(expires) });
      assert.match(
        (await fetchBytes(api, undefined, url)).text,
        /"status":403,"detail":"This link has expired/,
      );
      t.mock.timers.reset();
      await expectStatus(204, ann.delete(`${files}/${file.id}`));
      await expectStatus(404, fetchBytes(api, undefined, url));
    });

    it('to a scaled picture does not open the original', async () => {
      const { id } = await upload(ann, png(300, 200));
      const { url } = await expectStatus(200, ann.get(`${files}/${id}/link?width=120`));
      assert.equal((await sharp((await fetchBytes(api, undefined, url)).bytes).metadata()).width, 120);
      for (const other of ['', 'width=720&'])
        await expectStatus(403, fetchBytes(api, undefined, url.replace('width=120&', other)));
    });
  });

  describe('a picture', () => {
    const flat = (width, height, background) => ({ create: { width, height, channels: 3, background } });

    it('is scaled upright and without its location', async () => {
      const photo = await sharp(flat(1600, 1000, 'red'))
        .composite([{ input: flat(800, 1000, 'blue'), left: 800, top: 0 }])
        .withMetadata({ orientation: 6 })
        .withExifMerge({ IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 3230/100' } })
        .withXmp('<x:xmpmeta xmlns:x="adobe:ns:meta/">Greenwich</x:xmpmeta>')
        .jpeg()
        .toBuffer();
      assert.ok((await sharp(photo).metadata()).exif.includes(Buffer.from('9e0c', 'hex')));
      const file = await upload(ann, photo);
      assert.deepEqual([file.mime_type, file.width, file.height], ['image/jpeg', 1000, 1600]);
      for (const [asked, size] of [
        [120, [120, 192]],
        [720, [720, 1152]],
        [1440, [1000, 1600]],
      ]) {
        const [first, again] = [
          await content(ann, file, `?width=${asked}`),
          await content(ann, file, `?width=${asked}`),
        ];
        const { width, height, exif, xmp, orientation, format } = await sharp(first.bytes).metadata();
        assert.deepEqual(
          [width, height, exif, xmp, orientation, format],
          [...size, undefined, undefined, undefined, 'jpeg'],
        );
        // Turned by a quarter, the left half is on top.
        const [red, , blue] = await sharp(first.bytes)
          .extract({ left: width - 2, top: 0, width: 1, height: 1 })
          .raw()
          .toBuffer();
        assert.ok(red > 200 && blue < 50);
        assert.deepEqual(
          [sha256(again.bytes), again.headers.get('etag')],
          [sha256(first.bytes), `"${file.sha256}-w${asked}"`],
        );
      }
    });

    for (const [format, result] of Object.entries({
      png: 'png',
      gif: 'png',
      tiff: 'png',
      webp: 'webp',
      avif: 'webp',
    })) {
      it(`in ${format} is scaled to ${result}`, async () => {
        const file = await upload(
          ann,
          await sharp(flat(240, 100, 'green'))
            .toFormat(format)
            .toBuffer(),
        );
        assert.deepEqual([file.mime_type, file.width, file.height], [`image/${format}`, 240, 100]);
        const { bytes, headers } = await content(ann, file, '?width=120');
        const scaled = await sharp(bytes).metadata();
        assert.deepEqual(
          [headers.get('content-type'), scaled.format, scaled.height],
          [`image/${result}`, result, 50],
        );
      });
    }

    it('is scaled only if it is a whole raster image, and only to a listed width', async () => {
      const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="500" height="500"/>';
      for (const [bytes, width, reason] of [
        [png(200, 200), 121, /one of 120, 360, 720, 1440/],
        [svg, 120, /this file is image\/svg\+xml/],
        [png(200, 200, 20), 120, /damaged/],
      ]) {
        const refused = await content(ann, await upload(ann, bytes), `?width=${width}`);
        assert.equal(refused.status, 400);
        assert.match(refused.text, reason);
      }
    });

    it('of too many pixels is refused by its header', async () => {
      await leavesNothing(async () => {
        const { detail } = await expectStatus(413, ann.post(files, formOf(png(50_000, 50_000, 1))));
        assert.match(detail, /50000 × 50000 pixels.*picture_pixels_max/);
      });
      // Comments push this one's size past what an upload looks at.
      const small = await sharp(flat(8, 8, 'red'))
        .jpeg()
        .toBuffer();
      small.writeUInt32BE(0x80008000, small.indexOf(Buffer.from('ffc0', 'hex')) + 5);
      const comment = Buffer.concat([Buffer.from('fffeffff', 'hex'), Buffer.alloc(65_533)]);
      const file = await upload(
        ann,
        Buffer.concat([small.subarray(0, 2), ...Array(20).fill(comment), small.subarray(2)]),
      );
      assert.equal(file.width, undefined);
      await expectStatus(413, content(ann, file, '?width=120'));
    });
  });

  describe('an upload', () => {
    it('past file_bytes_max is refused, whether or not it states its length', async () => {
      await leavesNothing(async () => {
        for (const size of [bytesMax + 1, 10 * bytesMax]) {
          const { detail } = await expectStatus(413, ann.post(files, formOf(noise(size))));
          assert.match(detail, /3000000 bytes \(file_bytes_max\)/);
        }
        const { sent, reply } = beginUpload(api, ann);
        sent.write(noise(2 * bytesMax));
        await expectStatus(413, reply);
      });
    });

    it('that is cut off, or whose form does not end, leaves nothing', async () => {
      await leavesNothing(async () => {
        const { sent } = beginUpload(api, ann);
        await new Promise((resolve) => sent.write(noise(1_000_000), resolve));
        await sleep(100);
        sent.destroy();
        const headers = { 'content-type': 'multipart/form-data; boundary=b' };
        for (const end of [
          '',
          '\r\n--b',
          '\r\n--b\r\nContent-Disposition: form-data; name="priv',
          `${formEnd.slice(0, -4)}\r\n${formStart.slice(5)}again${formEnd}`,
        ])
          await expectStatus(400, ann.post(files, `${formStart}some bytes${end}`, { headers }), end);
      });
    });

    it('may outlast request_timeout, but not pause for as long', async () => {
      const [slow, stalled] = [beginUpload(api, ann), beginUpload(api, ann)];
      for (let count = 0; count < 15; count++) await sleep(300).then(() => slow.sent.write('.'));
      assert.equal((await expectStatus(201, slow.finish())).size, 15);
      assert.match(
        (await expectStatus(408, stalled.reply)).detail,
        /Nothing of the body arrived for 2 seconds/,
      );
    });

    it('waits for no more than caller_uploads_max others', async () => {
      const user = await api.as('user');
      const running = Array.from({ length: 13 }, () => beginUpload(api, user));
      assert.match(
        (await expectStatus(429, Promise.race(running.map(({ reply }) => reply)))).detail,
        /caller_uploads_max/,
      );
      const replies = await Promise.all(running.map(({ finish }) => finish()));
      assert.equal(replies.filter(({ status }) => status === 201).length, 12);
    });
  });

  describe('the grant storage_bytes', () => {
    it('counts the trashcan, and is free again after a purge', async () => {
      assert.equal(await api.service.grants.get(ann.uid, 'storage_bytes'), 2 ** 30);
      const user = await userWithGrant(1000);
      const { id } = await upload(user, noise(600));
      const refuse = () =>
        leavesNothing(async () => {
          const { type, allowed } = await expectStatus(403, user.post(files, formOf(noise(401))));
          assert.deepEqual([type, allowed], ['urn:crudwright:problem:grant-used-up', 1000]);
        });
      await refuse();
      await expectStatus(204, user.delete(`${files}/${id}`));
      await refuse();
      await upload(user, noise(400));
      await expectStatus(204, user.delete(`${base}/trashcan/file-${id}`));
      await upload(user, noise(600));
    });

    it('holds for simultaneous uploads', async () => {
      const user = await userWithGrant(1_000_000);
      const before = (await keysIn(store)).length;
      const replies = await Promise.all(
        Array.from({ length: 10 }, (_, n) => user.post(files, formOf(noise(300_000, `${n}`)))),
      );
      const stored = replies.filter(({ status }) => status !== 403).map(({ status }) => status);
      assert.ok(
        stored.length >= 1 && stored.length <= 3 && stored.every((status) => status === 201),
        stored.join(),
      );
      assert.deepEqual(
        [await count(user), (await keysIn(store)).length - before],
        [stored.length + 1, stored.length],
      );
    });

    it('holds for an upload that began while there was room', async () => {
      const user = await userWithGrant(1000);
      const early = beginUpload(api, user);
      await sleep(200);
      await upload(user, noise(600));
      early.sent.write(noise(600));
      await expectStatus(403, early.finish());
    });
  });

  describe('the sweep', () => {
    it('removes only bytes that lack a record, and only when they are a day old', async (t) => {
      const [live, trashed, lost] = [
        await upload(ann, png(200, 9)),
        await upload(ann, 'trashed'),
        await upload(ann, png(200, 8)),
      ];
      for (const picture of [live, lost]) await expectStatus(200, content(ann, picture, '?width=120'));
      await expectStatus(204, ann.delete(`${files}/${trashed.id}`));
      const { database } = api.service;
      await database.query('DELETE FROM crudwright_file WHERE id = $1', [lost.id]);
      const keys = await keysIn(store);
      const sweepAfter = (hours) => {
        const now = Date.now() + hours * 3_600_000;
        // Once, for the sweep's own reading of the clock: S3 checks the time of a signature.
        t.mock.method(Date, 'now', () => now, { times: 1 });
        return sweep(database, store);
      };
      assert.equal(await sweepAfter(23.9), 0);
      assert.equal(await sweepAfter(24.1), 2);
      assert.deepEqual(
        await keysIn(store),
        keys.filter((key) => !key.includes(lost.id)),
      );
    });
  });
}
