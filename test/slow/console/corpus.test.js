import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { documentsAt } from '../../conformance/listed-documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { corpusFolder, withoutCorpus } from '../../support/public-documents.js';
import { startService } from '../../support/service.js';
import { useChromium } from './console-page.js';

const open = useChromium();

/** Adds the first item to each list and opens each object, one level down. */
function unfold(forms) {
  for (const button of forms.flatMap((form) => [...form.querySelectorAll('fieldset button')]))
    if (button.textContent.startsWith('Add ')) button.click();
}

/** Gives the names of the resources that the user has. */
async function openEach(t, api, user, document) {
  const { items } = await expectStatus(200, user.get('/_crudwright/records'));
  const screen = await open(t, api, { user, at: '/account' });
  const main = screen.page.locator('main');
  async function go(path) {
    // By way of an empty screen, so that nothing of the one before is taken for this one's.
    for (const hash of ['/nowhere', path]) {
      await screen.page.evaluate((to) => (globalThis.location.hash = to), hash);
      await main
        .getByText('There is no such page')
        .waitFor({ state: hash === path ? 'detached' : 'visible' });
    }
    await main
      .getByText(/^(No .* yet|There is no list)$/)
      .or(main.locator('tbody tr, form, dl'))
      .first()
      .waitFor();
    await main.locator('form').evaluateAll(unfold);
    assert.deepEqual(
      [path, await main.locator('.MuiAlert-colorError').allTextContents(), screen.faults],
      [path, [], []],
    );
  }
  for (const { name, create, isSingleton, identity } of items) {
    await go(`/records/${name}`);
    if (create) await go(`/records/${name}/new`);
    else if (isSingleton && identity.length === 1) await go(`/records/${name}/only`);
  }
  await screen.audit(`corpus-${document}`);
  await screen.page.close();
  return items.map((one) => one.name);
}

describe('every resource of a real document opens as a list and as a form', { skip: withoutCorpus }, () => {
  for (const { name, file } of withoutCorpus ? [] : documentsAt([corpusFolder]))
    it(name, async (t) => {
      const api = await startService({
        path: file,
        settings: { edition: 2, records_admin: true, log_level: 'silent' },
      });
      t.after(api.close);
      const all = api.service.blueprint.own.resources.map((one) => one.name);
      assert.deepEqual(await openEach(t, api, api.admin, name), all);
      // A user has only the actions of the document.
      assert.ok((await openEach(t, api, await api.as('user'), name)).length > 0);
    });
});
