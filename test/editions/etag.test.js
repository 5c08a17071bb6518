import assert from 'node:assert/strict';
import { it } from 'node:test';
import { BasicCRUD } from '../../dist/index.js';
import { startService } from '../support/service.js';
import { documentOf, text } from '../schema/workbench.js';

it('under edition 1 the ETag covers what an override of get adds, and other tags stay', async (t) => {
  let views = 0;
  class NoteController extends BasicCRUD {
    async get(call, key) {
      return { ...(await super.get(call, key)), views };
    }
  }
  const note = { title: text, views: { type: 'integer', 'x-crud-stored': false } };
  const { admin, close } = await startService({
    document: documentOf({ note, memo: { title: text } }),
    settings: { edition: 1 },
    controllers: { note: NoteController },
  });
  t.after(close);
  for (const path of ['/notes', '/memos']) await admin.post(path, {});
  assert.equal((await admin.get('/memos/1')).headers.get('etag'), '"1-1"');
  const etag = (await admin.get('/notes/1')).headers.get('etag');
  const again = async () => (await admin.get('/notes/1', { headers: { 'if-none-match': etag } })).status;
  assert.equal(await again(), 304);
  views++;
  assert.equal(await again(), 200);
  assert.equal((await admin.put('/notes/1', {}, { headers: { 'if-match': etag } })).status, 200);
});
