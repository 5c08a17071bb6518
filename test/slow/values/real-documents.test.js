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
const known = {
  immich: [
    {
      operation: 'DELETE /admin/integrity/report/{id}',
      fault: /refuses a valid delete/,
      because: 'The path takes only UUIDs of version 7, and the record has only those of version 4.',
    },
  ],
  semaphore: [
    {
      operation: 'GET /project/{project_id}/users',
      fault: /answers 400/,
      because: 'It must be sorted, and offers to sort by a member that the records lack.',
    },
  ],
  ynab: [
    {
      operation: 'POST /plans/{plan_id}/transactions',
      fault: /refuses a valid body/,
      because: 'Its body has one record and a list of further ones, and only the first is served.',
    },
  ],
};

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
