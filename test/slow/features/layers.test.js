import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { repositoryRoot } from '../../support/cli.js';

const eslint = new ESLint({ cwd: repositoryRoot, overrideConfig: tseslint.configs.disableTypeChecked });

const cases = [
  ['crud/basic-crud.ts', "export type { Service } from '../app/service.js';", /"crud" lies below "app"/],
  ['sql/plan.ts', "export type Up = import('../crud/core/call.js').Call;", /"sql" lies below "crud"/],
  ['store/store.ts', "await import('../database/database.js');", /"store" lies below "database"/],
  ['document/build-model.ts', "export * from '../database/sql.js';", /may import only from support/],
  ['features/people/index.ts', "export type * from '../auth/index.js';", /only the features before it/],
  ['crud/core/query.ts', "export type * from '../write/change.js';", /cycle between folders/],
  ['sql/condition.ts', "export type * from './table.js';", /cycle between files/],
  ['crud/basic-crud.ts', 'export const sql = `SELECT r._live`;', /bookkeeping columns/],
  ['features/auth/index.ts', "export type * from '../people/index.js';", /^$/],
];

for (const [file, code, expected] of cases) {
  it(`ESLint says ${expected} of ${file} with ${code}`, async () => {
    const [{ messages }] = await eslint.lintText(code, { filePath: join(repositoryRoot, 'src', file) });
    assert.match(messages.map(({ message }) => message).join('\n'), expected);
  });
}
