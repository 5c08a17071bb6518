import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { startService } from '../support/service.js';

const text = { type: 'string' };
const Tree = object(
  {
    name: { type: 'string', example: 'Oak' },
    kind: { enum: ['tall', 'short'] },
    rings: { type: ['integer', 'null'], exclusiveMinimum: 4 },
    code: { type: 'string', pattern: '^T7$' },
    secret: { type: 'string', writeOnly: true },
    parent: ref('Tree'),
    children: listOf(ref('Tree')),
  },
  { required: ['children'] },
);
const replying = (status, type, media) => ({
  responses: { 400: { description: 'No' }, [status]: { description: 'Yes', content: { [type]: media } } },
});
const json = 'application/json';
const document = documentOf(
  {
    ...crud('/hives', object({ id: { type: 'integer', readOnly: true }, name: text })),
    'POST /hives/{id}/smoke': {
      sends: object({ puffs: { type: 'integer' } }, { required: ['puffs'] }),
      ...replying(202, json, {
        examples: { far: { externalValue: 'far.json' }, calm: { value: { calm: true } } },
      }),
    },
    'GET /count': replying(200, json, { schema: { type: 'integer', minimum: 0, example: 3 }, example: 0 }),
    'GET /quoted': replying(200, json, { schema: object({ a: text }), example: '{"a":"b"}' }),
    'GET /report': replying(200, 'text/csv', { example: 'a,b\n' }),
    'GET /forest/tallest': { shows: ref('Tree'), 'x-crud-action': 'custom' },
    'POST /ping': {},
  },
  { Tree },
  '3.1.0',
);
const overlay = {
  overlay: '1.0.0',
  actions: [{ target: "$.paths['/ping'].post", update: { summary: 'From the overlay', security: [] } }],
};
const cwd = scratchFolder({ 'api.json': document, 'overlay.json': overlay });
const origin = 'http://localhost:5173';
const api = await startService({
  path: `${cwd}/api.json`,
  settings: { edition: 2, mock: true, cors_origins: [origin] },
});
after(() => api.close());

it('answers custom operations with the examples of the document', async () => {
  const smoke = await api.admin.post('/hives/1/smoke', { puffs: 2 });
  assert.deepEqual([smoke.status, smoke.body, smoke.headers.get('x-mock')], [202, { calm: true }, 'true']);
  assert.equal((await api.admin.get('/count')).body, 0);
  assert.deepEqual((await api.admin.get('/quoted')).body, { a: 'b' });
  const report = await api.admin.get('/report');
  assert.deepEqual([report.headers.get('content-type'), report.text], ['text/csv', 'a,b\n']);
});

it('makes a reply from a schema that has none, even one that contains itself', async () => {
  const { body } = await api.admin.get('/forest/tallest');
  assert.deepEqual(body, { name: 'Oak', kind: 'tall', rings: 5, code: 'T7', children: [] });
});

it('first checks the caller and the request, and leaves stored records real', async () => {
  const replies = [
    await api.anonymous.post('/hives/1/smoke', { puffs: 2 }),
    await api.admin.post('/hives/1/smoke', {}),
    await api.admin.post('/hives', { name: 'First' }),
  ];
  assert.deepEqual(
    replies.map(({ status, headers }) => [status, headers.get('x-mock')]),
    [401, 400, 200].map((status) => [status, null]),
  );
});

it('lets a page of another origin see the header', async () => {
  const { status, headers } = await fetch(`${api.url}/ping`, { method: 'POST', headers: { origin } });
  assert.deepEqual([status, headers.get('x-mock')], [204, 'true']);
  assert.match(headers.get('access-control-expose-headers'), /X-Mock/);
});

it('describes the document as its overlay has changed it', async () => {
  const { body } = await api.anonymous.get('/openapi.json');
  assert.equal(body.paths['/ping'].post.summary, 'From the overlay');
});

it('is refused in production', async () => {
  const { status, stderr } = await runCli(['serve', 'api.json', '--mock'], {
    cwd,
    env: { NODE_ENV: 'production' },
  });
  assert.equal(status, 1);
  assert.match(stderr, /mock is refused[^]*--mock/);
});
