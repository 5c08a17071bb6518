import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, it } from 'node:test';
import { portablePattern } from '../../dist/document/load/portable-pattern.js';
import { notesDocument } from '../support/notes.js';
import { modelOf } from './model-of.js';

const clean = notesDocument
  .replace('title: Notes', 'title: Café notes')
  .replace('version: 1.0.0', "version: '1.0'");
const utf16 = Buffer.from(`\ufeff${clean}`, 'utf16le');

describe('a document means the same', () => {
  for (const [how, saved] of Object.entries({
    'with a byte-order mark': `\ufeff${clean}`,
    'as UTF-16': utf16,
    'as big-endian UTF-16': Buffer.from(utf16).swap16(),
    'with CRLF': clean.replaceAll('\n', '\r\n'),
    'with an unquoted version': clean.replace("'1.0'", '1.0'),
    'with unquoted statuses': clean.replace(/'(20\d)'/g, '$1'),
    'with a merge key': clean.replace(
      'title: { type: string, maxLength: 200 }',
      'title: { <<: { type: string }, maxLength: 200 }',
    ),
    'with odd letter case': clean.replace('    post:', '    POST:').replace('type: object', 'type: Object'),
  })) {
    it(how, async () => assert.deepEqual(await modelOf(saved), await modelOf(clean)));
  }
});

const aliasBomb = [...'abcdefghijk'].reduce(
  (text, name, index) => `${text}x-${name}: &n${index + 1} [${Array(10).fill(`*n${index}`)}]\n`,
  `${clean}x-seed: &n0 [seed]\n`,
);

describe('a document is refused, with the cause', () => {
  for (const [fault, [document, message, options]] of Object.entries({
    'when it is empty': ['', /empty/],
    'when it is something else': ['name: package', /openapi/i],
    'in a legacy code page': [Buffer.from(clean, 'latin1'), /UTF-8[^]*api\.yaml:3|api\.yaml:3[^]*UTF-8/],
    'with a tab for indentation': [clean.replace('  title: Café', '\ttitle: Café'), /tab[^]*api\.yaml:3/],
    'with a key twice': [clean.replace('text: {', 'title: {'), /title[^]*api\.yaml:44/],
    'with aliases that expand to gigabytes': [aliasBomb, /alias/],
    'past its size limit': [clean, /document_bytes_max/, { maxBytes: 100 }],
    'with a misspelt keyword': [clean.replace('required: [id', 'requird: [id'), /requird[^]*required/],
    'with a misspelt x-crud keyword': [
      clean.replace('maxLength: 200', 'x-crud-uniqe: true'),
      /x-crud-unique/,
    ],
    'with a reference to no resource': [
      clean.replace('maxLength: 200', 'x-crud-references: nite'),
      /nite[^]*note/,
    ],
    'with a missing file': [clean.replace('#/components/schemas/Note', 'note.yaml'), /note\.yaml/],
  })) {
    it(fault, () => assert.rejects(modelOf(document, options), { name: 'SetupError', message }));
  }
});

it('passes over a server or a security requirement that is listed twice', async () => {
  const { basePath } = await modelOf(`${clean}servers: [{ url: /v1 }, { url: /v1 }]\nsecurity: [{}, {}]\n`);
  assert.equal(basePath, '/v1');
});

it("reads the patterns of other languages' engines", () => {
  for (const [pattern, matches, not] of [
    [String.raw`\A[^\000-\037]+\z`, 'a b', 'a\tb'],
    [String.raw`^(?P<word>\p{Alnum}+)\_[\w-.]$`, 'a1_-', 'é_-'],
    ['(?i)^[a-c]x$', 'BX', 'dx'],
  ]) {
    const portable = new RegExp(portablePattern(pattern), 'u');
    assert.deepEqual([portable.test(matches), portable.test(not)], [true, false], pattern);
  }
});

it('follows a $ref to a file, and to a URL only when it is allowed to', async (t) => {
  let requests = 0;
  const server = createServer((_, reply) => reply.end(`{ "type": "string", "maxLength": ${++requests} }`));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const document = clean.replace('text: { type: string }', 'text: { $ref: parts/text.yaml }');
  const files = { 'parts/text.yaml': `$ref: http://127.0.0.1:${server.address().port}/text.json` };

  await assert.rejects(modelOf(document, { files }), /allow.remote.refs/);
  const { resources } = await modelOf(document, { files, allowRemoteRefs: true });
  assert.equal(resources[0].fields.get('text').schema.constraints.maxLength, 1);
});
