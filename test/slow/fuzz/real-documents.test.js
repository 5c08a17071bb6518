import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { fuzz } from '../../conformance/fuzzer.js';
import { assertOnlyKnown } from '../../conformance/known-faults.js';
import {
  corpusFolder,
  publicDocuments,
  withoutCorpus,
  withoutPublicDocuments,
} from '../../support/public-documents.js';

const seed = Number(process.env.FUZZ_SEED ?? 1);

// Each gets two thousand requests or so.
const documents = [
  { name: 'PetClinic (Spring)', file: publicDocuments.petclinic, rounds: 40, skip: withoutPublicDocuments },
  { name: 'Baby Buddy (Django, with forms)', entry: 'babybuddy/openapi-schema.yml', rounds: 20 },
  { name: 'JsonApiDotNetCore (JSON:API)', entry: 'jsonapi-dotnet/JsonApiDotNetCoreExample.json', rounds: 40 },
  {
    name: 'TMF621 (Swagger 2.0, deep structures)',
    entry: 'tmf621-v4/TMF621-TroubleTicket-v4.0.0.swagger.json',
    rounds: 150,
  },
];

describe('no request gets a server error, or a reply that its document does not allow', () => {
  for (const { name, entry, file = join(corpusFolder, entry), rounds, skip = withoutCorpus } of documents) {
    it(name, { skip }, async (t) => {
      const { findings, statuses, rounds: run } = await fuzz(file, { seed, rounds, seconds: 45 });
      t.diagnostic(`${run} of ${rounds} rounds: ${JSON.stringify(statuses)}`);
      assertOnlyKnown(findings);
      assert.ok(
        statuses[200] && statuses[404] && (statuses[400] || statuses[422]),
        'The requests were too alike.',
      );
    });
  }
});
