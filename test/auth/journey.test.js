import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { Redis } from 'ioredis';
import { decodeJwt } from 'jose';
import { createClient } from '../../dist/testing/test-client.js';
import { asVariables, scratchFolder, serveCli } from '../support/cli.js';
import { startSmtp } from '../support/mail.js';
import { openDatabase, scratchStores } from '../support/stores.js';
import { roundTrip } from './suites/oauth.js';
import { startDirectory, withoutSlapd } from './support/directory.js';
import { api, cookieOf, expect, newcomer, notesDocument } from './support/people.js';
import { startOpenIdProvider } from './support/providers.js';
import { currentStep, totpAt } from '../support/totp.js';

/** Every password, key, token and TOTP secret that these tests use. */
const secrets = new Set();
function secret(value) {
  assert.ok(value.length >= 8);
  secrets.add(value);
  return value;
}

const stores = await scratchStores();
const openId = await startOpenIdProvider();
const employee = { ...newcomer(), uid: 'employee' };
const directory = withoutSlapd ? undefined : await startDirectory([{ ...employee, mail: employee.identity }]);
let smtp = await startSmtp();
const admin = { username: 'admin', password: secret(newcomer().password) };
const settings = {
  ...stores.settings,
  log_level: 'trace',
  admin_password: admin.password,
  smtp_url: smtp.url,
  db_aes_secret: 'the first secret',
  session_persist: true,
  login_internal_policy: 'open',
  auth_methods: ['local', 'company', ...(directory ? ['ldap'] : [])],
  auth_params: { company: openId.params },
  ldap_params: directory?.params,
};
[smtp.password, encodeURIComponent(smtp.password), openId.params.client_secret].forEach(secret);

const document = join(scratchFolder({ 'openapi.yaml': notesDocument }), 'openapi.yaml');
const started = [];
async function serve(changes) {
  const server = await serveCli(['serve', document], { env: asVariables({ ...settings, ...changes }) });
  started.push(server);
  return { ...server, anonymous: createClient(server.url) };
}
let server = await serve();
openId.allow(`${server.url}${api}/auth_callback/company`);
after(async () => {
  await Promise.all(started.map((each) => each.stop()));
  await Promise.all([smtp.close(), openId.close(), directory?.close(), stores.drop()]);
});

async function sessionOf(request) {
  const reply = await request;
  const token = secret((await expect(201, reply)).jwt_token);
  secret(decodeJwt(token).jti);
  if (/_device=/.test(reply.headers.get('set-cookie'))) secret(cookieOf(reply).cookie.split('=')[1]);
  return { ...createClient(server.url, token), token, role: decodeJwt(token).auth };
}
const logIn = ({ username, password }, more) =>
  sessionOf(server.anonymous.post(`${api}/auth`, { username, password: secret(password), ...more }));

async function dumpDatabase() {
  const database = await openDatabase(stores.settings);
  try {
    const tables = await database.query(
      `SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema')`,
    );
    const rows = await database.query(
      tables.map(({ name }) => `SELECT t::text AS text FROM ${name} t`).join(' UNION ALL '),
    );
    return rows.map(({ text }) => text).join('\n');
  } finally {
    await database.close();
  }
}

async function dumpRedis({ redis_url, redis_prefix }) {
  const redis = new Redis(redis_url);
  const readers = {
    string: (key) => redis.get(key),
    hash: (key) => redis.hgetall(key),
    zset: (key) => redis.zrange(key, 0, -1),
    set: (key) => redis.smembers(key),
    list: (key) => redis.lrange(key, 0, -1),
    none: () => null,
  };
  try {
    const keys = await redis.keys(`${redis_prefix}*`);
    return JSON.stringify(
      await Promise.all(keys.map(async (key) => [key, await readers[await redis.type(key)](key)])),
    );
  } finally {
    redis.disconnect();
  }
}

describe('the real command, with a real mail server, provider and directory', () => {
  const person = newcomer({ name: 'Two\nLines' });

  it('takes a new user from registration to a deleted key', async () => {
    const { anonymous } = server;
    Object.assign(person, await expect(201, anonymous.post(`${api}/account`, person)));
    await expect(
      200,
      anonymous.post(`${api}/contact/confirm/${secret((await smtp.next(person.identity)).token)}`),
    );
    const first = await logIn(person);

    const { totp, jti } = await expect(200, first.get(`${api}/auth_totp`));
    const step = currentStep();
    const enrolment = { nonce: secret(jti), otp_first: totpAt(secret(totp), step) };
    const { backup_codes } = await expect(200, first.post(`${api}/auth_totp`, enrolment));
    person.backupCodes = backup_codes.map(secret);
    const pending = await logIn(person);
    assert.equal(
      (await sessionOf(pending.post(`${api}/auth`, { otp: totpAt(totp, step + 1) }))).role,
      'user',
    );
    const session = await logIn(person, { otp: person.backupCodes.pop() });

    const key = await expect(
      201,
      session.post(
        `${api}/apikey`,
        { name: 'reader', scopes: ['readonly'] },
        { headers: { 'idempotency-key': 'once' } },
      ),
    );
    const withKey = { headers: { 'x-api-key': key.apikey } };
    secret(key.apikey.slice(9));
    await expect(200, anonymous.get('/notes', withKey));
    await expect(403, anonymous.post('/notes', { text: 'by a reader' }, withKey));
    await expect(204, session.delete(`${api}/apikey/${key.id}`));
    await expect(401, anonymous.get('/notes', withKey));
  });

  it('lets in from a provider only those who have an account, as the policy is closed', async () => {
    const member = newcomer();
    openId.people.set('member', { email: member.identity, email_verified: true });
    const viaProvider = async () => {
      const { callback, finish } = await roundTrip(server.anonymous, 'company', openId, 'member');
      secret(new URL(callback).searchParams.get('code'));
      return finish();
    };
    await expect(403, viaProvider());
    await expect(201, (await logIn(admin)).post(`${api}/account`, { ...member, password: undefined }));
    secret((await smtp.next(member.identity)).token);
    assert.equal((await sessionOf(viaProvider())).role, 'user');
    openId.issued.forEach(secret);
  });

  it('lets in from the directory likewise', { skip: withoutSlapd }, async () => {
    const { uid: username, password, identity } = employee;
    secret(directory.params.bind_password);
    await expect(403, server.anonymous.post(`${api}/auth`, { username, password, method: 'ldap' }));
    await expect(201, (await logIn(admin)).post(`${api}/account`, { username, identity }));
    assert.equal((await logIn({ username, password }, { method: 'ldap' })).role, 'user');
  });

  it(
    'refuses on a second instance what was revoked on the first',
    { skip: !(settings.db_url && settings.redis_url) && 'needs PostgreSQL and Redis' },
    async () => {
      const second = await serve();
      const session = await logIn(person, { otp: person.backupCodes.pop() });
      const key = await expect(201, session.post(`${api}/apikey`, { name: 'shared' }));
      const statuses = async () => [
        (await createClient(second.url, session.token).get('/notes')).status,
        (await second.anonymous.get('/notes', { headers: { 'x-api-key': secret(key.apikey) } })).status,
      ];
      assert.deepEqual(await statuses(), [200, 200]);
      await expect(204, session.delete(`${api}/apikey/${key.id}`));
      assert.deepEqual(await statuses(), [200, 401]);
      await expect(200, session.post(`${api}/logout`));
      assert.deepEqual(await statuses(), [401, 401]);
      await second.stop();
    },
  );

  it('delivers after a kill what it accepted while SMTP was down, and opens TOTP under a rotated key', async () => {
    const { token } = await logIn(admin);
    await smtp.close();
    await expect(
      200,
      server.anonymous.post(`${api}/account`, { identity: person.identity, forgot_password: true }),
    );
    await server.waitFor(/Message not sent/);
    await server.stop('SIGKILL');

    smtp = await startSmtp({ port: smtp.port });
    server = await serve({
      db_aes_secret: ['the new secret', settings.db_aes_secret],
      login_internal_policy: null,
    });
    const reset_token = secret((await smtp.next(person.identity)).token);
    const password = newcomer().password;
    const change = { reset_token, new_password: password, verify_password: password };
    await expect(200, server.anonymous.put(`${api}/account_password/${person.uid}`, change));
    assert.equal((await logIn({ ...person, password }, { otp: person.backupCodes.pop() })).role, 'user');
    await expect(200, createClient(server.url, token).get('/notes'));
  });

  it('keeps registration closed unless told otherwise', async () => {
    await expect(403, server.anonymous.post(`${api}/account`, newcomer()));
  });

  it('has left no secret in its log, in Redis or in the database', async () => {
    const { anonymous } = server;
    // What is easily left behind: a password typed as a name, an offer not taken up, a message still queued.
    await expect(401, anonymous.post(`${api}/auth`, { username: person.password, password: 'x' }));
    await expect(
      401,
      anonymous.post(`${api}/auth`, { username: 'x\n{"level":60,"msg":"forged"}', password: 'x' }),
    );
    await expect(404, anonymous.post(`${api}/contact/confirm/${secret(newcomer().password)}`));
    secret((await expect(200, (await logIn(admin)).get(`${api}/auth_totp`))).totp);
    await smtp.close();
    await expect(200, anonymous.post(`${api}/account`, { identity: person.identity, forgot_password: true }));
    await server.stop();

    const places = { log: started.map((each) => each.output()).join(''), database: await dumpDatabase() };
    if (settings.redis_url) places.redis = await dumpRedis(settings);
    for (const [place, text] of Object.entries(places)) {
      assert.ok(text.includes(person.uid), `the ${place} dump has something in it`);
      assert.deepEqual(
        [...secrets].filter((value) => text.includes(value)),
        [],
        `secrets in the ${place}`,
      );
    }
    assert.ok(secrets.size > 30);
    assert.match(places.database, /\$argon2id\$/);
    assert.doesNotMatch(places.database, /reset token/);
    assert.doesNotMatch(places.log, /^\{"level":60,"msg":"forged"/m);
  });
});
