import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { AESEncrypt, AESEncryptBin, asTrusted, internalCall } from 'crudwright';
import { startService } from 'crudwright/testing';
import { parseJson } from '../../dist/support/json.js';
import { expectStatus } from '../support/expect-status.js';
import { logIn } from '../support/login.js';
import { scratchStores } from '../support/stores.js';
import { currentStep, totpAt } from '../support/totp.js';
import { restoreDump } from './dump.js';

const fixtures = fileURLToPath(new URL('fixtures', import.meta.url));

/** `now` without the members that `then` lacks, since a later version may show more. */
function asFarAs(then, now) {
  if (Array.isArray(then)) return now?.map((item, index) => asFarAs(then[index], item));
  if (typeof then !== 'object' || then === null) return now;
  return Object.fromEntries(Object.entries(then).map(([name, value]) => [name, asFarAs(value, now?.[name])]));
}

async function assertReads(client, replies, options) {
  for (const [path, text] of Object.entries(replies)) {
    assert.deepEqual(
      asFarAs(parseJson(text), await expectStatus(200, client.get(path, options))),
      parseJson(text),
    );
  }
}

for (const version of readdirSync(fixtures).filter((name) =>
  existsSync(join(fixtures, name, 'facts.json')),
)) {
  const textOf = (name) => readFileSync(join(fixtures, version, name), 'utf8');
  const facts = JSON.parse(textOf('facts.json'));

  describe(`what ${version} stored`, () => {
    let stores, api;
    before(async () => {
      stores = await scratchStores();
      await restoreDump(stores.settings, textOf('dump.sql'));
      const settings = { ...stores.settings, db_aes_secret: ['a-newer-secret-than-that', facts.secret] };
      api = await startService({ path: join(fixtures, version, 'openapi.yaml'), settings });
    });
    after(() => api?.close().then(stores.drop));

    it('decrypts', async () => {
      const { secret, text, bytes, credential } = facts;
      assert.equal(new AESEncrypt(secret).decrypt(text.sealed), text.plain);
      assert.equal(
        new AESEncryptBin(secret).decrypt(Buffer.from(bytes.sealed, 'hex')).toString('hex'),
        bytes.plain,
      );
      const { database, log } = api.service;
      const stored = await database.work((db) =>
        api.service.builtin('credential').get(asTrusted(internalCall(db, log)), credential.id),
      );
      assert.equal(stored.secret, credential.secret);
    });

    it('reads as it did, with the same key and under the same policy', async () => {
      await assertReads(api.anonymous, facts.ownerReads, { headers: { 'x-api-key': facts.apikey } });
      const member = await logIn(api.url, facts.member);
      await assertReads(member, facts.memberReads);
      assert.equal((await member.get(Object.keys(facts.memberReads)[0])).body.iban, undefined);
    });

    it('logs in with a code and a backup code, comes back from the trashcan, and takes new records', async () => {
      await logIn(api.url, { ...facts.owner, otp: facts.backupCode });
      const owner = await logIn(api.url, { ...facts.owner, otp: totpAt(facts.totp, currentStep()) });
      await expectStatus(200, owner.put(`/api/v1/trashcan/entry-${facts.deletedId}`, { status: 'active' }));
      assert.equal((await expectStatus(200, owner.get(`/entries/${facts.deletedId}/remarks`))).length, 1);
      assert.ok((await expectStatus(201, owner.post('/entries', { title: 'New' }))).id > facts.deletedId);
    });

    // PostgreSQL opens only the files of its own major version, so another needs a migration of the data folder.
    it(
      "has the embedded database's version",
      { skip: !!process.env.TEST_DB_URL && 'no embedded database is in use' },
      () => {
        assert.equal(
          readFileSync(join(stores.settings.data_dir, 'postgres/PG_VERSION'), 'utf8').trim(),
          facts.embeddedVersion,
        );
      },
    );
  });
}
