import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { documentsAt } from '../../conformance/listed-documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { corpusFolder, withoutCorpus } from '../../support/public-documents.js';
import { startService } from '../../support/service.js';
import { useChromium } from './console-page.js';

const open = useChromium();

/** Adds the first item to each list and opens each object, one level down. */
function unfold(form) {
  for (const button of form.querySelectorAll('fieldset button'))
    if (button.textContent.startsWith('Add ')) button.click();
}

describe('every resource of a real document opens as a list and as a form', { skip: withoutCorpus }, () => {
  for (const { name, file } of withoutCorpus ? [] : documentsAt([corpusFolder]))
    it(name, async (t) => {
      const api = await startService({
        path: file,
        settings: { edition: 2, records_admin: true, log_level: 'silent' },
      });
      t.after(api.close);
      const { items } = await expectStatus(200, api.admin.get('/_crudwright/records'));
      assert.deepEqual(
        items.map((one) => one.name),
        api.service.blueprint.own.resources.map((one) => one.name),
      );

      const screen = await open(t, api, { user: api.admin, at: '/account' });
      const go = (path) => screen.page.evaluate((hash) => (globalThis.location.hash = hash), path);
      const main = screen.page.locator('main');
      for (const { name, pluralLabel, create } of items) {
        await go(`/records/${name}`);
        await screen.heading(pluralLabel);
        await main
          .getByText(/^No .* yet$/)
          .or(main.locator('tbody tr'))
          .first()
          .waitFor();
        if (!create) continue;
        await go(`/records/${name}/new`);
        await main.locator('form').evaluate(unfold);
        await main.locator('button[type=submit]').waitFor();
        screen.assertClean();
      }
      await screen.audit(`corpus-${name}`);
    });
});
