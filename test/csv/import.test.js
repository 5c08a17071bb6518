import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { asCsv, startShop, upload } from './support.js';

class MemoController extends BasicCRUD {
  create(call, { name }) {
    if (name === 'no') throw Problem.field('name', 'is refused');
    return super.create(call, { name: name.toUpperCase() });
  }
}

let api, ann;
before(async () => {
  const settings = {
    csv_rows_max: 5000,
    csv_imports_max: 1,
    stream_bytes_max: 4_000_000,
    default_grants: { folders: 3 },
  };
  ({ ann } = api = await startShop({ settings, controllers: { memo: MemoController } }));
});
after(() => api.close());

/** The records that a file makes, which are then removed. */
async function imported(file, options) {
  const { created } = await expectStatus(201, upload(ann, file, options));
  const items = await expectStatus(200, ann.get('/items?limit=1000'));
  await api.service.database.query('DELETE FROM item');
  assert.equal(created, items.length);
  return items.map(({ id: _, createdAt: __, remark: ___, ...rest }) => rest);
}

async function refusalOf(status, file, options) {
  const problem = await expectStatus(status, upload(ann, file, options));
  assert.deepEqual(await expectStatus(200, ann.get(options?.path ?? '/items')), []);
  return problem;
}

const placesIn = ({ errors }) => errors.map(({ row, column }) => [row, column]);

describe('a file as people save it', () => {
  const clean =
    'name,count,price,inStock,kind,soldOn\nCafé “€”,1200,1234.5,true,tool,2026-04-03\nNail,,0.25,false,toy,2026-04-25\n';
  const records = [
    { name: 'Café “€”', count: 1200, price: 1234.5, inStock: true, kind: 'tool', soldOn: '2026-04-03' },
    { name: 'Nail', price: 0.25, inStock: false, kind: 'toy', soldOn: '2026-04-25' },
  ];
  const semicolons = clean.replaceAll(',', ';');
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const windows1252 = Buffer.from(clean.replace('“€”', '\x93\x80\x94'), 'latin1');
  const files = {
    'as it should be': clean,
    'with semicolons': semicolons,
    'with tabs': clean.replaceAll(',', '\t'),
    'with a decimal comma': semicolons.replaceAll('.', ','),
    'in German': semicolons
      .replace('1200;1234.5;true', '1.200;1.234,50;WAHR')
      .replace('0.25', '0,25')
      .replace(/2026-04-(..)/g, '$1.04.2026'),
    'in American': clean
      .replace('1200,1234.5,true', '"1,200","1,234.50",Yes')
      .replace(/2026-04-(..)/g, '4/$1/2026'),
    'in British': clean.replace(/2026-04-(..)/g, '$1/04/2026'),
    'with names of months': clean
      .replace('2026-04-03', '3-Apr-2026')
      .replace('2026-04-25', '"April 25, 2026"'),
    'with a byte-order mark': `\uFEFF${clean}`,
    'in UTF-16': utf16(`\uFEFF${clean}`),
    'in big-endian UTF-16 without a mark': utf16(clean).swap16(),
    'in Windows-1252': windows1252,
    'with CRLF': clean.replaceAll('\n', '\r\n'),
    'with CR, and none at its end': clean.trimEnd().replaceAll('\n', '\r'),
    'with headers in another case': clean
      .replace(/.*/, 'NAME, Count,Price,In Stock,kind ,sold_on')
      .replace('tool', 'Tool'),
    'with empty rows and columns': `\n${clean.replaceAll('\n', ',,\n\n,,,,,,,\n')}`,
    'with a title': `Stöck 😀, as of "today"\r\nName\r\n\r\n${semicolons}`,
    "with Excel's line for the delimiter": `sep=;\n${semicolons}`,
    'with quotes around all': `${clean.replace(/[^\n]+/g, (line) => `"${line.replaceAll(',', '","')}"`)}"","","","","",""\n`,
    'with spaces after its commas': clean.replaceAll(',', ', '),
  };
  for (const [how, file] of Object.entries(files))
    it(how, async () => assert.deepEqual(await imported(file), records));

  it('is refused where it is ambiguous, and read once its content type says which is meant', async () => {
    const dates = 'name,soldOn\na,03/04/2026';
    assert.match(
      (await refusalOf(400, dates)).detail,
      /^Row 2: soldOn is 03\/04\/2026, which is ambiguous.*2026-04-03 or 2026-03-04.*dates=dmy/,
    );
    assert.equal((await imported(dates, { type: 'text/csv; dates=mdy' }))[0].soldOn, '2026-03-04');
    assert.match(
      (await refusalOf(400, `${dates}\nb,13/01/2026\nc,01/13/2026`)).detail,
      /^Row 2: .*ambiguous/,
    );

    for (const file of ['name;price\na;1.234', 'name,price\na,"1,234"'])
      assert.match((await refusalOf(400, file)).detail, /price is 1.234, which is ambiguous.*decimal=comma/);
    assert.equal((await imported('name;price\na;1.234', { type: 'text/csv; decimal=comma' }))[0].price, 1234);
    assert.equal((await imported('name,price\na,1.234'))[0].price, 1.234);

    const times = 'name,seenAt\na,2026-04-03 1:30 PM\nb,2026-04-03T13:30:00Z';
    const seenAt = (await imported(times, { type: 'text/csv; offset=+0200' })).map((item) => item.seenAt);
    assert.deepEqual(seenAt, ['2026-04-03T11:30:00Z', '2026-04-03T13:30:00Z']);
    assert.equal(
      (await imported(Buffer.from('name\n\xc4\xe0', 'latin1'), { type: 'text/csv; charset=windows-1251' }))[0]
        .name,
      'Да',
    );
  });

  it('is refused with the cause where it cannot be read', async () => {
    const causes = [
      ['', /body is required/],
      ['1,2\n3,4', /no header row. Its columns can be name, count/],
      ['name,prise\na,1', /Row 1: prise is not a field.*Did you mean price/],
      ['name,Name\na,b', /Name is the same column/],
      ['name,price\na,1,5', /Row 2: the row has a value in cell 3/],
      ['name,price\na,1\nTotal: 1', /Row 3: the row has only 1 of the header's 2 cells/],
      ['name,price\na,1\nb,2.5\nTotal,3.5', /Row 4: the row has the totals of those above/],
      ['name,code\na,b\nname,code', /Row 3: the row repeats the header/],
      ['name\na\n"b\nc', /Row 3: the row has a quote that is never closed/],
      [`name,count\na,1${','.repeat(2_000_000)}`, /Row 2: the row is longer than body_bytes_max/],
      ['name;count\na;1,500', /ambiguous/],
      ['name\na\0', /NUL/],
      ['name,soldOn\na,2026-04-03 10:00', /soldOn must/],
      ['name,count\na,1.5', /count must be/],
      ['PK\x03\x04', /workbook/],
      [Buffer.concat([Buffer.from(clean), windows1252]), /only partly UTF-8/],
      [windows1252, /not valid utf-8/, 'text/csv; charset=utf-8'],
      [clean, /decimal, which must be point or comma/, 'text/csv; decimal=dot'],
    ];
    for (const [file, cause, type] of causes)
      assert.match((await refusalOf(400, file, { type })).detail, cause);
  });
});

describe('an import', () => {
  const many = (count, row = (index) => `item ${index},c${index}`) =>
    ['name,code', ...Array.from({ length: count }, (_, index) => row(index))].join('\n');

  it('names each row and column that is wrong, as a spreadsheet numbers them', async () => {
    const problem = await refusalOf(
      400,
      'Title\n\nName,Count,size\n"two\nlines",1,\n\n,x,"{""width"":""wide""}"\nc,2,{',
    );
    assert.deepEqual(placesIn(problem), [
      [6, 'Name'],
      [6, 'Count'],
      [6, 'size'],
      [7, 'size'],
    ]);
    assert.equal(
      (
        await refusalOf(
          400,
          many(500, () => ',c'),
        )
      ).errors.length,
      100,
    );
  });

  it('stores all or none, and names the row that the database or the policy refuses', async () => {
    assert.deepEqual(placesIn(await refusalOf(409, `${many(2010)}\nagain,c7`)), [[2012, 'code']]);
    assert.deepEqual(placesIn(await refusalOf(403, 'name,cost\na,\nb,5')), [[3, 'cost']]);
    assert.match(
      (await refusalOf(403, 'key\na\nb\nc\nd', { path: '/folders' })).detail,
      /^Row 5: .*grant folders/,
    );
    assert.deepEqual(placesIn(await refusalOf(400, 'key,parentKey\na,\nb,x', { path: '/folders' })), [
      [3, 'parentKey'],
    ]);
    await expectStatus(401, upload(api.anonymous, many(1)));
  });

  it('lets a row refer to an earlier one, and goes through an override', async () => {
    assert.deepEqual(await expectStatus(201, upload(ann, 'key,parentKey\na,\nb,a', { path: '/folders' })), {
      created: 2,
    });
    assert.deepEqual(placesIn(await refusalOf(400, 'name\nyes\nno', { path: '/memos' })), [[3, 'name']]);
    await expectStatus(201, upload(ann, 'name\nyes', { path: '/memos' }));
    assert.equal((await expectStatus(200, ann.get('/memos')))[0].name, 'YES');
  });

  it('keeps the order of a file that is too large for memory, and runs once for an Idempotency-Key', async () => {
    const file = many(4500, (index) => `${index} ${'é😀'.repeat(66)},c${index}`);
    const options = { headers: { 'idempotency-key': 'stock' } };
    for (let sent = 0; sent < 2; sent++)
      assert.deepEqual(await expectStatus(201, upload(ann, file, options)), { created: 4500 });
    await expectStatus(409, upload(ann, `${file}x`, options));
    assert.equal(
      (await ann.get('/items', asCsv({ fields: 'name,code' }))).text,
      `${file}\n`.replaceAll('\n', '\r\n'),
    );
    await api.service.database.query('DELETE FROM item');
  });

  it('names each limit, and stores nothing of an upload that breaks off', async () => {
    for (const file of [many(5001), `${many(1)}${'\n'.repeat(500_000)}`])
      assert.match((await refusalOf(413, file)).detail, /csv_rows_max/);
    const headers = { authorization: `Bearer ${ann.token}`, 'content-type': 'text/csv' };
    const [huge] = await once(
      request(`${api.url}/items`, { method: 'POST', headers: { ...headers, 'content-length': 5e6 } }).end(),
      'response',
    );
    assert.match(JSON.parse(Buffer.concat(await huge.toArray())).detail, /stream_bytes_max/);

    const stalled = [1, 2].map(() =>
      request(`${api.url}/items`, { method: 'POST', headers }).on('error', () => {}),
    );
    for (const one of stalled) one.write(`${many(10)}\n`);
    const [second] = await Promise.any(stalled.map((one) => once(one, 'response')));
    assert.match(JSON.parse(Buffer.concat(await second.toArray())).detail, /csv_imports_max/);
    await expectStatus(200, ann.get('/items'));
    for (const one of stalled) one.destroy();
    await eventually(async () => (await upload(ann, 'name')).status === 201, 'the free place');
    assert.deepEqual(await expectStatus(200, ann.get('/items')), []);
  });

  it("passes over what only replies have inside a cell, and names a row whatever the operation's error schema", async () => {
    const file = (member) => `sizes\n"[{""width"":2,""${member}"":""cm""}]"`;
    assert.deepEqual(placesIn(await refusalOf(400, file('unti'), { path: '/crates' })), [[2, 'sizes']]);
    await expectStatus(201, upload(ann, file('unit'), { path: '/crates' }));
    assert.equal((await expectStatus(200, ann.get('/crates')))[0].sizes[0].width, 2);
  });

  it('takes the first row for the header where the schema names no member', async () => {
    await expectStatus(
      201,
      upload(ann, '\ncity;text\nYork;id\nLeeds;red, green, blue\n', { path: '/blobs' }),
    );
    assert.deepEqual(await expectStatus(200, ann.get('/blobs')), [
      { id: 1, city: 'York', text: 'id' },
      { id: 2, city: 'Leeds', text: 'red, green, blue' },
    ]);
  });

  it('is no way around a signature', async () => {
    await expectStatus(401, upload(ann, 'name\na', { path: '/pings' }));
  });
});
