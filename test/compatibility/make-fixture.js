// Stores what this version makes of the document and policy in fixtures/VERSION, for later versions to open:
// node test/compatibility/make-fixture.js VERSION
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AESEncrypt, AESEncryptBin } from 'crudwright';
import { startService } from 'crudwright/testing';
import { scratchFolder, writeFiles } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startPostgres } from '../support/servers.js';
import { openDatabase } from '../support/stores.js';
import { currentStep, totpAt } from '../support/totp.js';
import { dumpOf } from './dump.js';

const folder = fileURLToPath(new URL(`fixtures/${process.argv[2]}`, import.meta.url));
const secret = 'opens-this-fixture-and-nothing-else';
const postgres = await startPostgres();
const api = await startService({
  path: join(folder, 'openapi.yaml'),
  settings: { db_url: postgres.url, db_aes_secret: secret },
});
const [owner, member] = [await api.as(), await api.as()];
const create = (path, body) => expectStatus(201, owner.post(path, body));

const list = await create('/api/v1/list', { name: 'Household', members: [member.uid] });
const values = {
  title: 'Café',
  amount: 19.99,
  'serial number': 2n ** 53n + 1n,
  due: '2026-03-01',
  details: { a: [1] },
};
const kept = await create('/entries', { ...values, iban: 'XX00 1234', list_id: list.id });
const deleted = await create('/entries', { title: 'Deleted' });
for (const { id } of [kept, deleted]) await create(`/entries/${id}/remarks`, { text: 'A remark' });
await expectStatus(204, owner.delete(`/entries/${deleted.id}`));
const credential = await create('/api/v1/credential', { name: 'bank', secret: 'a third-party secret' });
await expectStatus(200, api.admin.put(`/api/v1/grant/${owner.uid}:list_size`, { value: '0x10' }));
const { apikey } = await create('/api/v1/apikey', { name: 'script' });
const offer = await expectStatus(200, owner.get('/api/v1/auth_totp'));
const enrolment = { nonce: offer.jti, otp_first: totpAt(offer.totp, currentStep() - 1) };
const { backup_codes } = await expectStatus(200, owner.post('/api/v1/auth_totp', enrolment));

const repliesTo = async (client, paths) =>
  Object.fromEntries(await Promise.all(paths.map(async (path) => [path, (await client.get(path)).text])));
const ownPaths = ['list', 'contact', 'person', 'trashcan', 'grant?name=list_size'].map(
  (name) => `/api/v1/${name}`,
);
const facts = {
  secret,
  text: { plain: 'Grüße', sealed: new AESEncrypt(secret).encrypt('Grüße') },
  bytes: { plain: '00ff', sealed: new AESEncryptBin(secret).encrypt(Buffer.of(0, 255)).toString('hex') },
  owner: { username: owner.username, password: owner.password },
  member: { username: member.username, password: member.password },
  apikey,
  totp: offer.totp,
  backupCode: backup_codes[0],
  credential: { id: credential.id, secret: 'a third-party secret' },
  deletedId: deleted.id,
  ownerReads: await repliesTo(owner, [`/entries/${kept.id}`, `/entries/${kept.id}/remarks`, ...ownPaths]),
  memberReads: await repliesTo(member, [`/entries/${kept.id}`]),
};
await api.close();

const dataDir = scratchFolder();
await (await openDatabase({ data_dir: dataDir })).close();
facts.embeddedVersion = readFileSync(join(dataDir, 'postgres/PG_VERSION'), 'utf8').trim();

// Every start adds the time zones that are missing.
const dump = await dumpOf(postgres.url, '--exclude-table-data=crudwright_tz');
writeFiles(folder, { 'facts.json': facts, 'dump.sql': dump });
await postgres.close();
