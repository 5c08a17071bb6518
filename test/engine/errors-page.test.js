import assert from 'node:assert/strict';
import { it } from 'node:test';
import { errorResponse } from '../../dist/http/output/error-writer.js';
import { Problem, problemTypes } from '../../dist/support/problem.js';
import { blocksOf, textOf } from '../support/markdown.js';

it('docs/errors.md has every kind of problem once, with its status', () => {
  const rows = [...textOf('docs/errors.md').matchAll(/^\| `([\w-]+)` +\| (\d{3}) +\| \S.* \|$/gm)];
  assert.deepEqual(
    rows.map(([, kind, status]) => [kind, Number(status)]),
    Object.entries(problemTypes).map(([kind, { status }]) => [kind, status]),
  );
});

it('docs/errors.md shows a problem as it is sent', () => {
  const { body } = errorResponse(Problem.field('title', 'is required'), { requestId: '1' });
  assert.deepEqual(JSON.parse(blocksOf('docs/errors.md')[0].code), JSON.parse(body));
});
