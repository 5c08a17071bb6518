import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createService, ServiceConfig } from 'crudwright';
import { serve } from '../styles/documents.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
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
  storeOf,
  upload,
} from './support.js';

const api = await serve({}, {}, { settings: { body_bytes_max: 10_000 } });
after(() => api.close());
const { ann } = api;
const asForm = { headers: { 'content-type': 'multipart/form-data; boundary=b' } };

describe('the type of a file', () => {
  const script = '<script>alert(1)</script>';
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
  for (const [label, bytes, type, disposition] of [
    ['a PNG', png(2, 2), 'image/png', 'inline'],
    ['a PDF', '%PDF-1.4\n', 'application/pdf', 'inline'],
    ['a sentence that starts like a bitmap', 'BMW sales, by month\n', 'text/plain', 'inline'],
    ['a script', 'alert(1)', 'text/plain', 'inline'],
    ['text that hides a script', `Hello ${script}`, 'text/plain', 'inline'],
    ['UTF-16 text', utf16('Grüße'), 'text/plain', 'inline'],
    ['a page', `\ufeff \n<!-- x --><!DOCTYPE HTML>${script}`, 'text/html', 'attachment'],
    ['a page in UTF-16', utf16(`<html>${script}`), 'text/html', 'attachment'],
    ['a bare script element', script, 'text/html', 'attachment'],
    ['an SVG', `<svg xmlns="http://www.w3.org/2000/svg">${script}</svg>`, 'image/svg+xml', 'attachment'],
    [
      'an SVG with a prolog',
      `<?xml version="1.0"?>\n<!DOCTYPE svg [<!ENTITY a "b">]><svg>${script}</svg>`,
      'image/svg+xml',
      'attachment',
    ],
    [
      'other XML',
      `<?xml version="1.0"?><x:a xmlns:x="http://www.w3.org/1999/xhtml"/>`,
      'application/xml',
      'attachment',
    ],
    ['unknown bytes', noise(99), 'application/octet-stream', 'attachment'],
  ]) {
    it(`is ${type} for ${label}, whatever its name and its part say`, async () => {
      const { id, mime_type } = await upload(ann, bytes, 'picture.jpg');
      const { headers } = await fetchBytes(api, ann, `${files}/${id}/content`);
      assert.deepEqual(
        [
          mime_type,
          ...['content-type', 'content-disposition', 'x-content-type-options'].map(
            (name) => headers.get(name).split(';')[0],
          ),
        ],
        [type, type, disposition, 'nosniff'],
      );
      assert.match(
        headers.get('content-security-policy'),
        type === 'application/pdf' ? /^default-src 'none'/ : /^default-src 'none'.*; sandbox$/,
      );
    });
  }
});

describe('the name of a file', () => {
  for (const [name, disposition] of [
    ['../../etc/passwd', 'filename="passwd"'],
    ['C:\\Users\\ann\\a.txt', 'filename="a.txt"'],
    ['a"; filename="b.exe', `filename="a__ filename=_b.exe"; filename*=UTF-8''a%22%3B%20filename%3D%22b.exe`],
    ['a\r\nSet-Cookie: x=1', 'filename="a__Set-Cookie: x=1"'],
    ["l'été 100%.txt", `filename="l'_t_ 100_.txt"; filename*=UTF-8''l%27%C3%A9t%C3%A9%20100%25.txt`],
    ['报告😀', `filename="___"; filename*=UTF-8''%E6%8A%A5%E5%91%8A%F0%9F%98%80`],
    ['a\u202egpj.exe', 'filename="a_gpj.exe"'],
    ['<img src=x onerror=alert(1)>', 'filename="<img src=x onerror=alert(1)>"'],
    ['..', 'filename=".."'],
    ['folder/', 'filename="file"'],
  ]) {
    it(`stays text: ${JSON.stringify(name)}`, async () => {
      const file = await upload(ann, 'Hello', name);
      const { headers, text } = await fetchBytes(api, ann, `${files}/${file.id}/content`);
      assert.deepEqual(
        [file.name, headers.get('content-disposition'), text],
        [name, `inline; ${disposition}`, 'Hello'],
      );
    });
  }

  it('can be given apart, and a field may follow the file', async () => {
    const form = formOf('Hello', 'blob', { name: 'greeting.txt' });
    form.append('privacy', 'public');
    const { name, privacy } = await expectStatus(201, ann.post(files, form));
    assert.deepEqual([name, privacy], ['greeting.txt', 'public']);
  });
});

it('a form may end well before its request does, with or without text after it', async () => {
  for (const epilogue of ['', 'Sent from my phone']) {
    const { sent, reply } = beginUpload(api, ann);
    sent.write(`Hello${formEnd}`);
    await sleep(100);
    sent.end(epilogue);
    assert.equal((await expectStatus(201, reply)).size, 5);
  }
});

describe('a bad form', () => {
  const field = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  const whole = `${formStart}Hello${formEnd}`;
  for (const [label, body, options, status, detail] of [
    ['no body', undefined, {}, 400, /body is required/],
    ['JSON', { name: 'a' }, {}, 415, /must be multipart\/form-data/],
    ['no boundary', whole, { headers: { 'content-type': 'multipart/form-data' } }, 400, /names no boundary/],
    [
      'a long boundary',
      whole,
      { headers: { 'content-type': `multipart/form-data; boundary=${'b'.repeat(300)}` } },
      400,
      /names no boundary/,
    ],
    [
      'another boundary',
      whole,
      { headers: { 'content-type': 'multipart/form-data; boundary=c' } },
      400,
      /not a valid form/,
    ],
    ['an empty body', '', asForm, 400, /not a valid form|file is required/],
    ['gzip', whole, { headers: { ...asForm.headers, 'content-encoding': 'gzip' } }, 415, /Content-Encoding/],
    ['no file', `${field('privacy', 'public')}--b--`, asForm, 400, /file is required/],
    ['nothing chosen', formStart.replace('slow.bin', '') + formEnd, asForm, 400, /file is required/],
    [
      'a file in another part',
      formOf('x', 'x', {}, 'photo'),
      {},
      400,
      /photo is a file, and only the part file/,
    ],
    ['an unknown field', formOf('x', 'x', { uid: 'other' }), {}, 400, /uid/],
    ['an unknown privacy', formOf('x', 'x', { privacy: 'friends' }), {}, 400, /privacy must be/],
    ['a NUL in the name', formOf('x', 'a\0b'), {}, 400, /NUL/],
    ['a long name', formOf('x', 'n'.repeat(1001)), {}, 400, /over 1000 characters/],
    ['a long field', field('name', 'n'.repeat(10_001)) + whole, asForm, 413, /body_bytes_max/],
    ['endless fields', field('name', 'n').repeat(9000) + whole, asForm, 413, /body_bytes_max/],
    ['an endless preamble', `${'x'.repeat(500_000)}\r\n${whole}`, asForm, 413, /body_bytes_max/],
  ]) {
    it(`with ${label} is a ${status}, and leaves nothing`, async () => {
      const store = await storeOf(api);
      const keys = await keysIn(store);
      assert.match((await expectStatus(status, ann.post(files, body, options))).detail, detail);
      assert.deepEqual(await keysIn(store), keys);
    });
  }
});

describe('the setting', () => {
  const settingsOf = (options, env = {}) =>
    ServiceConfig.load({ root: scratchFolder(), options, env }).settings;

  it('files_enable is on from edition 2, in production only with a store, and with a store in any edition', () => {
    const [production, file_store_url] = [{ NODE_ENV: 'production' }, 'file:///srv/files'];
    const cases = [
      [{}],
      [{ edition: 2 }],
      [{ edition: 2 }, production],
      [{ file_store_url }, production],
      [{ file_store_url, files_enable: false }],
    ];
    assert.deepEqual(
      cases
        .map((given) => settingsOf(...given))
        .map(({ files_enable, default_grants }) => [files_enable, default_grants.storage_bytes]),
      [
        [false, undefined],
        [true, 2 ** 30],
        [false, undefined],
        [true, 2 ** 30],
        [false, undefined],
      ],
    );
  });

  it('that leaves files off leaves no route', async (t) => {
    const off = await startService();
    t.after(() => off.close());
    await expectStatus(404, off.admin.post(files, formOf('x')));
    await assert.rejects(off.service.files.read({}, 'id'), /Files are off/);
  });

  it('file_store_url is checked at the start', async (t) => {
    const other = await startService();
    t.after(() => other.stores.drop());
    await other.service.close();
    const path = join(
      scratchFolder({ 'openapi.yaml': { openapi: '3.0.3', info: { title: 'x', version: '1' }, paths: {} } }),
      'openapi.yaml',
    );
    const keys = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret' };
    for (const [file_store_url, env, message] of [
      ['https://bucket.example.com', keys, /s3:\/\/bucket\/prefix/],
      ['file://relative/path', keys, /names no absolute path/],
      ['s3://', keys, /names no bucket/],
      ['s3://bucket?endpont=x', keys, /unknown option "endpont"/],
      ['s3://bucket?endpoint=localhost:9000', keys, /no http or https URL/],
      ['s3://id:hunter2@bucket', keys, /^(?!.*hunter2).*put none in the URL/s],
      ['s3://bucket', {}, /set AWS_ACCESS_KEY_ID/],
    ]) {
      const settings = { ...other.stores.settings, file_store_url, log_level: 'silent' };
      await assert.rejects(createService({ path, settings, env }), { name: 'SetupError', message });
    }
  });

  it('of a folder leaves no direct upload', async () => {
    const { detail } = await expectStatus(501, ann.post(`${base}/file/uploads`, { name: 'a', size: 1 }));
    assert.match(detail, /needs an S3 store/);
  });
});
