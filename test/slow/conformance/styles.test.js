import { readdirSync } from 'node:fs';
import { describe } from 'node:test';
import { fileURLToPath } from 'node:url';
import { testConformance } from '../../conformance/conformance.js';

const folder = new URL('../../conformance/documents/', import.meta.url);

for (const name of readdirSync(folder)) {
  describe(name, () =>
    testConformance(fileURLToPath(new URL(name, folder)), { oddRequests: 300, walks: 10 }),
  );
}
