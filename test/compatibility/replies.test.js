import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';
import * as crudwright from 'crudwright';
import { scratchFolder } from '../support/cli.js';
import { scratchStores } from '../support/stores.js';
import { restoreDump } from './dump.js';
import { revisit, visiting } from './visits.js';

const fixtures = fileURLToPath(new URL('fixtures', import.meta.url));

/** Reads the ustar format, so that the test needs no program but Node. */
function unpack(archive, folder) {
  for (let at = 0; archive[at];) {
    const field = (from, length) => archive.toString('utf8', at + from, at + from + length).split('\0')[0];
    const [path, size] = [join(folder, field(345, 155), field(0, 100)), parseInt(field(124, 12), 8)];
    const mode = parseInt(field(100, 8), 8);
    if (field(156, 1) === '5') mkdirSync(path, { recursive: true, mode });
    else writeFileSync(path, archive.subarray(at + 512, at + 512 + size), { mode });
    at += 512 + Math.ceil(size / 512) * 512;
  }
  return folder;
}

/** Each gives the settings that lead to a copy of what the release stored. */
const restore = {
  embedded(folder) {
    const archive = brotliDecompressSync(readFileSync(join(folder, 'embedded.tar.br')));
    return { data_dir: unpack(archive, scratchFolder()) };
  },
  async postgres(folder, t) {
    const { settings, drop } = await scratchStores();
    t.after(drop);
    await restoreDump(settings, readFileSync(join(folder, 'postgres.sql')));
    return settings;
  },
};

/** After the version, the ETag of a trashcan entry numbers it among all resources, of which a release may have more. */
const comparable = (reply) =>
  reply.request.includes('/trashcan/') ? { ...reply, etag: reply.etag?.split('-')[0] } : reply;

const kind = process.env.TEST_DB_URL ? 'postgres' : 'embedded';

for (const release of readdirSync(fixtures).filter((name) =>
  existsSync(join(fixtures, name, `${kind}.json`)),
)) {
  it(`the ${kind} database that ${release} wrote gives the replies that it gave then`, async (t) => {
    const folder = join(fixtures, release);
    const { settings, facts, replies } = JSON.parse(readFileSync(join(folder, `${kind}.json`), 'utf8'));
    const stores = await restore[kind](folder, t);
    const now = await visiting(crudwright, join(folder, 'openapi.yaml'), { ...stores, ...settings }, (site) =>
      revisit(site, facts),
    );
    assert.deepEqual(JSON.parse(JSON.stringify(now)).map(comparable), replies.map(comparable));
  });
}
