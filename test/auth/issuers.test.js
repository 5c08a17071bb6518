import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { BasicCRUD } from 'crudwright';
import { decodeJwt, UnsecuredJWT } from 'jose';
import { createClient } from '../../dist/testing/test-client.js';
import { documentOf, record, routes, text } from '../access/documents.js';
import { startService } from '../support/service.js';
import { api, expect, notesDocument, withLoginSteps } from './support/people.js';
import { audience, newKey, startTokenIssuer } from './support/token-issuer.js';

const custom = (operationId) => ({
  operationId,
  'x-crud-action': 'custom',
  'x-crud-controller': 'note',
  responses: {
    200: { description: 'Done', content: { 'application/json': { schema: { type: 'object' } } } },
  },
});
const document = documentOf(
  {
    ...routes('/notes', 'Note'),
    ...routes('/folders', 'Folder'),
    ...routes('/cards', 'Card'),
    '/caller': { get: custom('showCaller') },
    '/key': { post: custom('makeKey') },
    '/address': { post: custom('changeAddress') },
  },
  {
    Note: record({ text, folderId: text }),
    Folder: record({ name: text }),
    Card: record({ folder: { $ref: '#/components/schemas/Folder' } }),
  },
);
document.components.securitySchemes = {
  oauth: { type: 'openIdConnect', openIdConnectUrl: 'https://id.example.com' },
  key: { type: 'apiKey', in: 'header', name: 'Authorization' },
};
const { paths } = document;
paths['/notes'].get.security = [{ oauth: ['read'] }, { key: [] }];
paths['/notes'].post.security = [{ oauth: ['read', 'write'] }, { oauth: ['all'] }];
paths['/notes/{id}'].get.security = [{}, { oauth: ['read'] }];
paths['/folders'].get.security = paths['/folders/{id}'].get.security = [{ oauth: ['folders'] }];
const patch = { 'application/json-patch+json': { schema: { type: 'array', items: { type: 'object' } } } };
paths['/notes/{id}'].patch = {
  ...paths['/notes/{id}'].put,
  requestBody: { content: { ...paths['/notes/{id}'].put.requestBody.content, ...patch } },
  responses: { 204: { description: 'Changed' } },
};

class Notes extends BasicCRUD {
  showCaller({ caller: { uid, roles, token } }) {
    return { uid, roles, token };
  }
  makeKey(call) {
    return this.service.controller('apikey').create(call, { name: 'way out' });
  }
  changeAddress(call) {
    return this.service.controller('person').update(call, call.caller.uid, { identity: 'new@example.com' });
  }
}

const scopes = ['read', 'write', 'all', 'folders', 'full', 'readonly'];
const [provider, strict, away] = await Promise.all([1, 2, 3].map(() => startTokenIssuer(scopes)));
away.close();
const { issuer, params } = provider;
const site = withLoginSteps(
  await startService({
    document,
    controllers: { note: Notes },
    settings: {
      edition: 2,
      login_external_policy: 'open',
      metrics_token: 'for-the-scraper',
      cors_origins: ['https://app.example.com'],
      trusted_issuers: [
        // With the client's id as an audience, only their kind tells ID tokens apart.
        {
          issuer,
          audience: [audience, params.client_id],
          roles_map: { boss: ['admin', 'editor'], staff: 'editor' },
        },
        {
          issuer: strict.issuer,
          audience,
          jwks_url: `${strict.issuer}/jwks`,
          trust_mfa: true,
          roles_claim: 'https://example.com/roles',
          roles_map: { boss: 'admin' },
        },
        { issuer: away.issuer, audience },
      ],
    },
  }),
);
after(() => Promise.all([site, provider, strict].map((part) => part.close())));

const { admin, anonymous, service } = site;
const bearer = (token) => createClient(site.url, token);
const clientOf = async (subject, scope) => bearer((await provider.tokensOf(subject, scope)).access_token);
const callerOf = (client) => expect(200, client.get('/caller'));
const signed = async (...given) => bearer(await provider.sign(...given));

async function accountOf(client) {
  const { uid } = await callerOf(client);
  const { items } = await expect(200, admin.get(`${api}/account`, { query: { filter: { uid } } }));
  return items[0];
}

/** What a first single sign-on with the same address leaves. */
function link({ id }, from, subject) {
  const sql =
    'INSERT INTO crudwright_external_login SELECT $1, $2, _row FROM crudwright_account WHERE id = $3';
  return service.database.query(sql, [from, subject, id]);
}

describe('an access token', () => {
  it('calls the document as one account, with any prefix that its scheme allows', async () => {
    const { access_token: token } = await provider.tokensOf('ann', 'read write');
    const note = await expect(201, bearer(token).post('/notes', { text: 'Mine' }));
    const headers = { authorization: `Token ${token}` };
    assert.deepEqual(await expect(200, anonymous.get(`/notes/${note.id}`, { headers })), note);
    await expect(200, (await clientOf('ann', 'read')).get(`/notes/${note.id}`));
    await expect(404, (await clientOf('bob', 'read')).get(`/notes/${note.id}`));
    const { roles, token: held } = await callerOf(bearer(token));
    assert.deepEqual([roles, held], [['user'], { issuer, scopes: ['read', 'write'] }]);
  });

  it('is refused if it is an ID token', async () => {
    const { id_token: token } = await provider.tokensOf('ann', 'read');
    assert.equal(decodeJwt(token).aud, params.client_id);
    assert.match((await expect(401, bearer(token).get('/caller'))).detail, /ID tokens are refused/);
  });

  const plain = { typ: 'JWT' };
  for (const [kind, claims, header, held] of [
    ['Auth0', { scope: 'openid read', aud: [audience, `${issuer}/userinfo`] }, plain, ['openid', 'read']],
    ['Keycloak', { typ: 'Bearer', scope: 'read', nonce: 'n' }, plain, ['read']],
    ['Entra ID', { scp: 'read write' }, plain, ['read', 'write']],
    ['an Entra ID application', { idtyp: 'app' }, plain, []],
    ['an Entra ID application without idtyp', { azpacr: '1', roles: ['Tasks.Read'] }, plain, []],
    ['an Entra ID application of version 1', { appidacr: '1' }, plain, []],
    ['an Auth0 application without scopes', { gty: 'client-credentials' }, plain, []],
    ['Okta', { scp: ['read', 'write'] }, { typ: undefined }, ['read', 'write']],
    ['Cognito', { token_use: 'access', aud: undefined, client_id: audience }, { typ: undefined }, []],
    ['a provider whose clock is ahead', { nbf: Date.now() / 1000 + 4 }, { typ: 'application/AT+JWT' }, []],
  ]) {
    it(`is accepted in the form of ${kind}`, async () => {
      assert.deepEqual((await callerOf(await signed(claims, header))).token.scopes, held);
    });
  }

  const now = Date.now() / 1000;
  const other = /not marked as an access token/;
  const unsigned = /not signed with one of its issuer's keys/;
  const publicKey = Buffer.from(provider.key.publicKey.export({ type: 'spki', format: 'pem' }));
  for (const [fault, detail, ...given] of [
    ['has just expired', /expired/, { exp: now - 1 }],
    ['expired long ago', /expired/, { exp: now - 3600 }],
    ['is not valid yet', /not valid yet/, { nbf: now + 3600 }],
    ['has no exp', /claim exp/, { exp: undefined }],
    ['has no sub', /claim sub/, { sub: undefined }],
    ['has an empty sub', /claim sub/, { sub: '' }],
    ['has a sub that cannot be stored', /claim sub/, { sub: 'a\0' }],
    ['has another audience', /another audience/, { aud: 'https://other.example.com' }],
    ['names only a client', /another audience/, { aud: undefined, client_id: audience }],
    ['has an unknown issuer', /no JWT of a trusted issuer/, { iss: `${issuer}/` }],
    ["has another trusted issuer's key", unsigned, {}, {}, strict.key],
    ['has a foreign key under a known kid', unsigned, {}, {}, { ...newKey(), kid: provider.key.kid }],
    [
      'uses the public key for HS256',
      unsigned,
      {},
      { alg: 'HS256' },
      { ...provider.key, privateKey: publicKey },
    ],
    ['is bound to a key', /no bearer token/, { cnf: { jkt: 'a' } }],
    ['has no sign of its kind', other, {}, plain],
    ["is Keycloak's ID token", other, { typ: 'ID', scope: 'read' }, plain],
    ["is Keycloak's refresh token", other, { typ: 'Refresh', scope: 'read' }, plain],
    ["is Cognito's ID token", other, { token_use: 'id', scope: 'read' }, plain],
    ['is an ID token with scopes and a nonce', other, { scope: 'read', nonce: 'n' }, plain],
    ['is an ID token with scopes and at_hash', other, { scope: 'read', at_hash: 'h' }, plain],
    ['is a logout token', other, { scope: 'read' }, { typ: 'logout+jwt' }],
  ]) {
    it(`gets 401 if it ${fault}`, async () => {
      const { status, body, headers } = await (await signed(...given)).get('/caller');
      assert.equal(status, 401);
      assert.match(body.detail, detail);
      assert.match(headers.get('www-authenticate'), /^Bearer/);
    });
  }

  it('gets 401 with no signature, or with changed claims', async () => {
    const [header, , signature] = (await provider.sign({})).split('.');
    const none = new UnsecuredJWT(decodeJwt(await provider.sign({ scope: 'all' }))).encode();
    for (const token of [none, [header, none.split('.')[1], signature].join('.')])
      assert.match((await expect(401, bearer(token).get('/caller'))).detail, unsigned);
  });

  it('stops at its exp, though its caller is cached', async () => {
    const exp = Date.now() / 1000 + 1;
    const client = await signed({ exp });
    await callerOf(client);
    await new Promise((resolve) => setTimeout(resolve, exp * 1000 - Date.now() + 5));
    await expect(401, client.get('/caller'));
  });

  it('gets 503 from a provider that has been away since the start', async () => {
    const { status, headers } = await bearer(await away.sign({})).get('/caller');
    assert.deepEqual([status, headers.get('retry-after')], [503, '5']);
  });
});

describe('scopes', () => {
  it('must all be held, of one alternative', async () => {
    const headers = { origin: 'https://app.example.com' };
    const refused = await (await clientOf('ann', 'write')).post('/notes', {}, { headers });
    assert.equal(refused.status, 403);
    assert.equal(refused.body.detail, 'This token needs the scope read and write, or all.');
    assert.equal(
      refused.headers.get('www-authenticate'),
      'Bearer error="insufficient_scope", scope="read write"',
    );
    assert.match(refused.headers.get('access-control-expose-headers'), /WWW-Authenticate/);
    await expect(201, (await clientOf('ann', 'all')).post('/notes', {}));
  });

  it('are not waived by an alternative for keys or for anonymous callers, and bind no session', async () => {
    const client = await clientOf('ann', 'write');
    await expect(403, client.get('/notes'));
    await expect(403, client.get('/notes/1'));
    await expect(200, admin.get('/notes'));
  });

  it('hold for expand, filters and sorts, but not for what the operation itself shows', async () => {
    const [wide, narrow] = [await clientOf('cy', 'read write folders'), await clientOf('cy', 'read')];
    const folder = await expect(201, wide.post('/folders', { name: 'Taxes' }));
    await expect(201, wide.post('/notes', { folderId: folder.id }));
    for (const query of [
      { expand: 'folder' },
      { fields: 'folder.name' },
      { filter: { 'folder.name': 'Taxes' } },
      { sort: 'folder.name' },
    ]) {
      assert.equal((await expect(200, wide.get('/notes', { query }))).items.length, 1);
      assert.match((await expect(403, narrow.get('/notes', { query }))).detail, /needs the scope folders/);
    }
    const card = await expect(201, narrow.post('/cards', { folder: { id: folder.id } }));
    assert.equal(card.folder.name, 'Taxes');
  });

  it('hold under /records as for the operation that it runs', async () => {
    const [writer, reader] = [await clientOf('di', 'read write'), await clientOf('di', 'read')];
    const path = `${api}/records/note`;
    const { id } = await expect(201, writer.post(path, { text: 'secret' }));
    await expect(200, reader.get(`${path}/${id}`));
    await expect(403, reader.post(path, {}));
    const blind = await clientOf('di', 'write');
    for (const rest of ['', `/${id}`, `/${id}/details`]) await expect(403, blind.get(path + rest));
  });

  it('keep a JSON Patch from testing what only the GET shows', async () => {
    const wide = await clientOf('cy', 'read write');
    const { id } = await expect(201, wide.post('/notes', { text: 'secret' }));
    const headers = { 'content-type': 'application/json-patch+json' };
    const guess = async (client, value) =>
      (await client.patch(`/notes/${id}`, [{ op: 'test', path: '/text', value }], { headers })).status;
    assert.equal(await guess(wide, 'secret'), 204);
    const narrow = await clientOf('cy', 'write');
    assert.equal(await guess(narrow, 'secret'), await guess(narrow, 'wrong'));
  });
});

describe("an admin's token with every scope", async () => {
  provider.people.set('root', { roles: ['boss'] });
  const client = await clientOf('root', scopes.join(' '));

  it('reaches no built-in route, and files only with a scope of theirs', async () => {
    assert.ok((await callerOf(client)).roles.includes('admin'));
    const [batch, ...builtin] = service.exposure.operations
      .filter(
        ({ builtin, route, controller }) =>
          builtin && route !== '/_crudwright/batch' && controller !== 'records',
      )
      .sort((one, other) => (other.id === 'runBatch') - (one.id === 'runBatch'));
    const requests = [{ method: 'GET', path: `${api}/person` }];
    assert.equal((await expect(403, client.post(batch.route, { requests }))).index, 0);
    const walked = builtin.map(({ method, route }) => [method, route.replace(/\{.*?\}/g, '1')]);
    walked.push(['GET', '/config/v1/config'], ['GET', '/_crudwright/config/v1/config']);
    const samples = [
      'POST /auth',
      'POST /apikey',
      'GET /aggregate/1',
      'POST /auth_renew',
      'GET /session',
      'DELETE /session/1',
    ];
    for (const expected of [api, '/_crudwright'].flatMap((prefix) =>
      samples.map((one) => one.replace(' ', ` ${prefix}`)),
    ))
      assert.ok(
        walked.some((one) => one.join(' ') === expected),
        expected,
      );
    for (const [method, path] of walked) {
      const { status, headers } = await client[method.toLowerCase()](path);
      const scope = /\/file\b/.test(path) ? `, scope="file:${method === 'GET' ? 'read' : 'write'}"` : '';
      assert.deepEqual(
        [method, path, status, headers.get('www-authenticate')],
        [method, path, 403, `Bearer error="insufficient_scope"${scope}`],
      );
    }
    await expect(401, client.get('/metrics'));
  });

  it('leads to no login through a controller, where a session would', async () => {
    for (const path of ['/key', '/address']) {
      assert.match((await expect(403, client.post(path))).detail, /takes a session/);
      await expect(200, admin.post(path));
    }
  });
});

describe("a token's account", () => {
  it('is found by issuer and subject, never by address or name', async () => {
    const local = await site.account();
    const claims = { email: local.identity, email_verified: true, preferred_username: local.username };
    const tokens = [provider, strict].map((one) => one.sign({ ...claims, sub: local.uid }));
    const uids = [];
    for (const token of tokens) uids.push((await callerOf(bearer(await token))).uid);
    assert.equal(new Set([local.uid, ...uids]).size, 3);
  });

  it('is not made while login_external_policy is closed', async (t) => {
    const closed = await startService({
      document: notesDocument,
      settings: { trusted_issuers: [{ issuer, audience }] },
    });
    t.after(() => closed.close());
    const client = createClient(closed.url, await provider.sign({}));
    assert.match((await expect(403, client.get('/notes'))).detail, /No account belongs/);
  });

  it('is made once by first requests at the same time, and each subject gets one', async () => {
    const clients = await Promise.all(['dee', 'dee', 'dee', 'eve', 'fay'].map((sub) => signed({ sub })));
    const callers = await Promise.all(clients.map(callerOf));
    assert.equal(new Set(callers.map(({ uid }) => uid)).size, 3);
  });

  it('lends the token none of its roles', async () => {
    const account = await site.account({ is_admin: true, roles: ['auditor'] });
    await link(account, issuer, 'gus');
    const rolesBy = async (claims, from = provider) =>
      (await callerOf(bearer(await from.sign({ sub: 'gus', ...claims })))).roles;
    assert.equal((await callerOf(await signed({ sub: 'gus' }))).uid, account.uid);
    assert.deepEqual(await rolesBy({ roles: ['admin', 'auditor', 'constructor'], scope: 'boss' }), ['user']);
    for (const claims of [
      { groups: 'staff' },
      { realm_access: { roles: ['staff'] } },
      { 'cognito:groups': ['staff'] },
    ])
      assert.deepEqual(await rolesBy(claims), ['user', 'editor']);
    assert.deepEqual(await rolesBy({ roles: ['boss', 'staff'] }), ['admin', 'user', 'editor']);
    assert.deepEqual(await rolesBy({ roles: ['boss'] }, strict), ['user']);
    assert.deepEqual(await rolesBy({ 'https://example.com/roles': ['boss'] }, strict), ['admin', 'user']);
  });

  it('refuses tokens once TOTP is on, unless the issuer has trust_mfa', async () => {
    const user = await site.user();
    for (const from of [provider, strict]) await link(user, from.issuer, 'hal');
    const client = await clientOf('hal');
    await callerOf(client);
    await site.enrol(user);
    assert.match((await expect(403, client.get('/caller'))).detail, /trust_mfa/);
    assert.equal((await callerOf(bearer(await strict.sign({ sub: 'hal' })))).uid, user.uid);
  });

  it('refuses them from the moment that it is disabled, or its person deleted', async () => {
    for (const [subject, pathOf] of [
      ['ida', ({ id }) => `account/${id}`],
      ['jon', ({ uid }) => `person/${uid}`],
    ]) {
      const client = await clientOf(subject);
      await expect(204, admin.delete(`${api}/${pathOf(await accountOf(client))}`));
      assert.match((await expect(403, client.get('/caller'))).detail, /disabled/);
    }
  });

  it('can revoke those issued so far', async () => {
    const [client, bystander] = [await clientOf('kim'), await clientOf('lee')];
    await callerOf(bystander);
    const { id } = await accountOf(client);
    assert.ok((await admin.post(`${api}/account/${id}/revoke`)).status < 300);
    assert.match((await expect(401, client.get('/caller'))).detail, /revoked/);
    await expect(401, (await signed({ sub: 'kim', iat: undefined })).get('/caller'));
    await callerOf(await signed({ sub: 'kim', iat: Date.now() / 1000 + 1 }));
    await callerOf(await signed({ sub: 'lee', iat: Date.now() / 1000 - 30 }));
  });

  it('has one rate limit for all its tokens', async () => {
    const remaining = async (sub) =>
      Number((await (await signed({ sub })).get('/caller')).headers.get('x-ratelimit-remaining'));
    const first = await remaining('max');
    assert.deepEqual([await remaining('max'), await remaining('ned')], [first - 1, first]);
  });
});
