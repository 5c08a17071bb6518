import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import pg from 'pg';
import { asVariables, run, serveCli } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { preparedInvoicing } from '../../support/invoicing.js';
import { adminPassword, createClient, logIn } from '../../support/login.js';
import { atOnce, statusCounts } from '../../support/replies.js';
import { succeeded, typeErrors } from '../../support/scaffold.js';
import { scratchStores } from '../../support/stores.js';

let cwd;
const withoutServers =
  !(process.env.TEST_DB_URL && process.env.TEST_REDIS_URL) && 'set TEST_DB_URL and TEST_REDIS_URL';

before(async () => (cwd = await preparedInvoicing()));

async function passesItsTests(env) {
  const args = ['--import', 'tsx', '--test', '--test-reporter=tap', 'test/invoicing.test.js'];
  const output = succeeded(await run(process.execPath, args, { cwd, env }));
  assert.match(output, /^# pass [1-9]/m);
  assert.match(output, /^# skipped 0/m);
}

test('examples/invoicing is short, typed, and on public exports alone', async () => {
  const files = readdirSync(join(cwd, 'src'), { recursive: true }).filter((file) =>
    /^(?!generated).*\.ts$/.test(file),
  );
  const code = files.map((file) => readFileSync(join(cwd, 'src', file), 'utf8')).join('');
  const lines = code.trimEnd().split('\n').length;
  assert.ok(lines <= 120, `It has ${lines} lines.`);
  assert.doesNotMatch(code, /\bany\b|@ts-|\.query\(|\.manager\(|\.\$|from 'crudwright\/|prettier-ignore/);
  assert.deepEqual(await typeErrors(cwd), []);
});

test('its generated types know the transitions', async (t) => {
  const file = join(cwd, 'src/controllers/payment.ts');
  const code = readFileSync(file, 'utf8');
  t.after(() => writeFileSync(file, code));
  writeFileSync(file, code.replace("'settleInvoice'", "'setleInvoice'"));
  assert.match((await typeErrors(cwd)).join(), /"setleInvoice"' is not assignable/);
});

test('it passes its tests on the embedded defaults', () =>
  passesItsTests({ TEST_DB_URL: undefined, TEST_REDIS_URL: undefined }));

test('it passes its tests on PostgreSQL and Redis', { skip: withoutServers }, async (t) => {
  const { settings, drop } = await scratchStores();
  t.after(drop);
  await passesItsTests({ TEST_DB_URL: settings.db_url, TEST_REDIS_URL: settings.redis_url });
});

test(
  'two instances send each invoice once, and number them without a gap',
  { skip: withoutServers },
  async (t) => {
    const { settings, drop } = await scratchStores();
    const secrets = Object.fromEntries(
      ['db_aes_secret', 'redis_aes_secret', 'jwt_secret', 'payment_webhook_secret'].map((name) => [
        name,
        randomBytes(32).toString('base64'),
      ]),
    );
    const env = asVariables({ ...settings, ...secrets, admin_password: adminPassword });
    const instances = [await serveCli(['serve'], { cwd, env }), await serveCli(['serve'], { cwd, env })];
    const db = new pg.Client(settings.db_url);
    t.after(() => Promise.all([db.end(), ...instances.map(({ stop }) => stop())]).finally(drop));
    await db.connect();

    const owner = await logIn(instances[0].url);
    const at = (index) => createClient(instances[index % 2].url, owner.token);
    const org = `/orgs/${(await expectStatus(201, owner.post('/orgs', { name: 'Acme' }))).id}`;
    const [good, bad] = await atOnce(2, (index) =>
      expectStatus(
        201,
        owner.post(`${org}/customers`, { name: 'A customer', email: `c${index}@example.com` }),
      ),
    );
    const draftFor = async ({ id: customerId }) => {
      const values = { customerId, dueDate: '2099-01-01', lines: [{ description: 'Work', amount: '1' }] };
      return `${org}/invoices/${(await expectStatus(201, owner.post(`${org}/invoices`, values))).id}`;
    };
    const one = await draftFor(good);
    assert.deepEqual(statusCounts(await atOnce(20, (index) => at(index).post(`${one}/send`))), {
      200: 1,
      409: 19,
    });

    // The mail to this customer is refused, after the invoice has taken its number.
    await db.query(`UPDATE customer SET email = 'no address' WHERE id = $1`, [bad.id]);
    const drafts = await atOnce(20, (index) => draftFor(index % 3 === 1 ? bad : good));
    assert.deepEqual(statusCounts(await atOnce(20, (index) => at(index).post(`${drafts[index]}/send`))), {
      200: 13,
      400: 7,
    });
    const numbers = async () =>
      (await db.query('SELECT number::int FROM invoice WHERE number IS NOT NULL ORDER BY 1')).rows.map(
        ({ number }) => number,
      );
    const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);
    assert.deepEqual(await numbers(), upTo(14));

    await expectStatus(200, owner.patch(`${org}/customers/${bad.id}`, { email: 'mended@example.com' }));
    await atOnce(20, (index) => at(index).post(`${drafts[index]}/send`));
    assert.deepEqual(await numbers(), upTo(21));
  },
);
