import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { assertOnlyKnown } from '../../conformance/known-faults.js';
import { documentsAt } from '../../conformance/listed-documents.js';
import { checkValues, countsOf, summaryOf } from '../../conformance/value-check.js';
import {
  corpusFolder,
  publicFolder,
  withoutCorpus,
  withoutPublicDocuments,
} from '../../support/public-documents.js';

/** What cannot pass for a reason in the document, by the document's name. */
const known = {};

for (const [title, folder, skip] of [
  ['public examples', publicFolder, withoutPublicDocuments],
  ['documents of real products', corpusFolder, withoutCorpus],
]) {
  describe(`every value that is written comes back, in ${title}`, { skip }, () => {
    for (const { name, file } of documentsAt([folder])) {
      it(name, async (t) => {
        const result = await checkValues(file);
        t.diagnostic(summaryOf(result));
        assertOnlyKnown(result.findings, known[name]);
        const { served, seeded } = countsOf(result);
        assert.ok(served + seeded > 0, 'No operation was seen to work.');
      });
    }
  });
}
