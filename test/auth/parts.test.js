import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { apikeyCreate, apikeyVerify, scopesAllow } from '../../dist/access/api-key.js';
import { readProviderParams } from '../../dist/features/auth/providers/read-params.js';
import { LoginMethods } from '../../dist/features/auth/login-methods.js';
import { PasswordHasher } from '../../dist/features/auth/password-hasher.js';
import { passwordWeakness } from '../../dist/features/auth/password-weakness.js';
import { sessionRoles } from '../../dist/features/auth/roles.js';
import { SessionTokens } from '../../dist/features/auth/sessions/session-tokens.js';
import { LoginQueue } from '../../dist/features/auth/providers/login-queue.js';
import { ServiceConfig } from '../../dist/config/service-config.js';
import { scratchFolder } from '../support/cli.js';

const configOf = (yaml) =>
  ServiceConfig.load({ root: scratchFolder({ 'service_config.yaml': yaml }), env: {} });

describe('login settings', () => {
  const provider = (entries) =>
    `auth_methods: [corp]\nauth_params:\n  corp:\n    ${entries.join('\n    ')}\n`;
  const ldap = (entries) => `auth_methods: [ldap]\nldap_params:\n  ${entries.join('\n  ')}\n`;

  for (const [mistake, yaml, message] of [
    [
      'a method with no entry',
      'auth_methods: [local, google]',
      /"google" has no entry in auth_params[^]*yaml:1/,
    ],
    ['a misspelt key', provider(['clientid: a']), /no key "clientid"[^]*yaml:4[^]*client_id/],
    ['a missing issuer', provider(['client_id: a']), /auth_params.corp needs issuer/],
    [
      'an issuer without TLS',
      provider(['client_id: a', 'issuer: http://id.example.com']),
      /issuer must be an https URL/,
    ],
    [
      'half the endpoints',
      provider(['client_id: a', 'issuer: https://example.com', 'token_url: https://example.com/t']),
      /needs authorization_url and userinfo_url/,
    ],
    ['a directory without a base', ldap(['url: ldap://example.com']), /ldap_params needs search_base/],
    [
      'a reader without a password',
      ldap(['url: ldap://example.com', 'search_base: dc=a', 'bind_dn: cn=b']),
      /needs bind_password/,
    ],
    ['a filter without the name', ldap(['search_filter: (uid=%s)']), /search_filter must be .*\{username\}/],
  ]) {
    it(`stop the start on ${mistake}`, () => {
      assert.throws(() => new LoginMethods(configOf(yaml)), { name: 'SetupError', message });
    });
  }

  it('take a preset by the name of the method or by `preset`, and let its values be replaced', () => {
    const config = configOf(
      'auth_params: { microsoft: { client_id: a }, own: { preset: gitlab, client_id: b, issuer: "https://git.example.com" } }',
    );
    const [microsoft, own] = ['microsoft', 'own'].map((name) => readProviderParams(config, name));
    assert.deepEqual([microsoft.verified_claim, microsoft.trust_email], ['xms_edov', false]);
    assert.deepEqual([own.issuer, own.scope], ['https://git.example.com', 'openid email profile']);
  });
});

describe('passwords', () => {
  it('are weak when short, patterned, common or a name', () => {
    const weakness = (password) => passwordWeakness(password, 8, ['Longusername', null]);
    for (const weak of [
      'seven77',
      '🔑🔑🔒🔑',
      'aaaaaaaa',
      'abababab',
      '23456789',
      '87654321',
      'Password1',
      'qwerty123',
      'Welcome2026!',
      'longUSERNAME',
    ]) {
      assert.ok(weakness(weak), weak);
    }
    for (const fine of ['correct horse', 'password of a kind', 'ü8#kq0zz'])
      assert.equal(weakness(fine), undefined);
  });

  it('match however their accents are spelt', async () => {
    const hasher = new PasswordHasher();
    const hash = await hasher.hash('caf\u00e9 au lait');
    assert.match(hash, /^\$argon2id\$/);
    assert.equal(await hasher.matches('cafe\u0301 au lait', hash), true);
    assert.equal(await hasher.matches('cafe au lait', hash), false);
  });
});

describe('LoginQueue', () => {
  it('runs a few tasks at a time in order, survives their failures, and refuses a flood', async () => {
    const queue = new LoginQueue(2);
    const order = [];
    let [running, most] = [0, 0];
    const outcomes = await Promise.allSettled(
      Array.from({ length: 205 }, (_, index) =>
        queue.run(async () => {
          order.push(index);
          most = Math.max(most, ++running);
          await new Promise(setImmediate);
          running--;
          if (index === 0) throw new Error('failed');
        }),
      ),
    );
    assert.deepEqual([most, queue.idle], [2, true]);
    assert.deepEqual(order, [...Array(202).keys()]);
    assert.deepEqual(
      outcomes.slice(1).flatMap(({ reason }) => reason?.status ?? []),
      [503, 503, 503],
    );
  });
});

describe('SessionTokens', () => {
  it('verifies with an older secret only while it is listed', async () => {
    const claims = { sub: 'u-1', jti: 'j', exp: Math.floor(Date.now() / 1000) + 60 };
    const header = `bearer ${await new SessionTokens(['old'], 'issuer').sign({ ...claims, acc: 'x-1', auth: 'user' })}`;
    assert.deepEqual(await new SessionTokens(['new', 'old'], 'issuer').read(header), claims);
    assert.equal(await new SessionTokens(['new'], 'issuer').read(header), undefined);
  });
});

describe('the roles of a session', () => {
  const account = {
    status: 'active',
    isAdmin: true,
    roles: ['editor'],
    mustChangePassword: false,
    totpSecret: null,
  };

  it('owe a code if TOTP was turned on in another session and the service requires it', () => {
    const enrolled = { ...account, totpSecret: 'sealed' };
    assert.deepEqual(sessionRoles(enrolled, { method: 'local' }, { login_mfa_required: true }), [
      'pendingtotp',
    ]);
    assert.deepEqual(sessionRoles(enrolled, { method: 'local' }, { login_mfa_required: false }), [
      'admin',
      'user',
      'editor',
    ]);
  });

  it('do not ask someone who came through a provider to change a password', () => {
    const roles = sessionRoles({ ...account, mustChangePassword: true }, { method: 'google' }, {});
    assert.deepEqual(roles, ['admin', 'user', 'editor']);
  });
});

describe('API keys', () => {
  it('verify against their own hash alone', () => {
    const [one, other] = [apikeyCreate(), apikeyCreate()];
    assert.deepEqual(
      [one.hash, other.hash, ''].map((hash) => apikeyVerify(one.apikey, hash)),
      [true, false, false],
    );
  });

  it('count a custom GET as a write when it needs a right to write', () => {
    const custom = { action: 'custom', method: 'GET', controller: 'report' };
    const allows = (scopes, operation) => scopesAllow({ apikey: { scopes } }, operation);
    assert.equal(allows(['report:read'], custom), true);
    assert.equal(allows(['readonly'], { ...custom, permission: 'u' }), false);
    assert.equal(allows(['readonly'], { ...custom, method: 'POST', permission: 'r' }), false);
    assert.equal(allows(['readonly'], { ...custom, method: 'POST', action: 'list' }), true);
    assert.equal(allows([], custom), false);
  });
});
