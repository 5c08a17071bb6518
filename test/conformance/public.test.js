import { describe } from 'node:test';
import { publicDocuments, withoutPublicDocuments } from '../support/public-documents.js';
import { testConformance } from './conformance.js';

for (const [name, file] of Object.entries(publicDocuments)) {
  describe(name, { skip: withoutPublicDocuments }, () =>
    testConformance(file, { oddRequests: 60, walks: 3 }),
  );
}
