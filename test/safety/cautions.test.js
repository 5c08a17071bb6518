import assert from 'node:assert/strict';
import { it } from 'node:test';
import { documentOf, record, routes, text } from '../access/documents.js';
import { asVariables, runCli, scratchFolder, serveCli } from '../support/cli.js';
import { scratchStores } from '../support/stores.js';

const document = documentOf(routes('/notes', 'Note'), {
  Note: record({ plain: { ...text, pattern: '^([a-z]+ ?)*$' }, twice: { ...text, pattern: '^(a+)+\\1$' } }),
});
document.components.securitySchemes = {
  oauth: { type: 'oauth2', flows: { clientCredentials: { tokenUrl: '/token', scopes: { admin: 'All' } } } },
  key: { type: 'apiKey', in: 'header', name: 'X-Key' },
};
document.paths['/notes/{id}'].delete.security = [{ oauth: ['admin'] }];
document.paths['/notes/{id}'].put.security = [{ oauth: [], key: [] }];
const rbac = { policies: { person: [{ principal: '*', resource: '{resource}:*', actions: 'rl' }] } };
const cwd = scratchFolder({ 'openapi.yaml': document, 'rbac.yaml': rbac });

const stores = await scratchStores();
const started = await serveCli(['serve', 'openapi.yaml'], { cwd, env: asVariables(stores.settings) });
await started.stop();
await stores.drop();
const inspected = (await runCli(['inspect', 'openapi.yaml'], { cwd })).stdout;

it('inspect and the start name the security that is not enforced', () => {
  for (const printed of [inspected, started.output()]) {
    assert.match(printed, /scopes admin of oauth, which is not enforced.*DELETE \/notes\/\{id\}/);
    assert.match(printed, /oauth and key together, which is not enforced.*PUT \/notes\/\{id\}/);
  }
});

it('inspect and the start name what "*" opens of a built-in resource', () => {
  for (const printed of [inspected, started.output()])
    assert.match(
      printed,
      /anyone, with no login, read, list all records of the built-in person, with .*identity/,
    );
});

it('inspect names a pattern that cannot be matched in linear time, and no other', () => {
  assert.ok(inspected.includes('^(a+)+\\1$ at Note.twice'), inspected);
  assert.ok(!inspected.includes('Note.plain'));
});
