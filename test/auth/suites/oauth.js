import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { decodeJwt } from 'jose';
import { api, cookieOf, expect, newcomer } from '../support/people.js';

/** Goes to a provider, and gives what the browser then brings back. `tamper` may edit the way there. */
export async function roundTrip(client, method, provider, person, tamper = (location) => location) {
  const start = await client.get(`${api}/auth_redirect/${method}`);
  assert.equal(start.status, 302, start.text);
  const callback = await provider.logIn(tamper(start.headers.get('location')), person);
  const browser = { headers: cookieOf(start) };
  return { callback, browser, finish: () => client.get(callback, browser) };
}

export function describeOAuth(site, openId, plain) {
  const { anonymous, admin } = site;

  function known(claims) {
    const { username, identity } = newcomer();
    openId.people.set(username, {
      email: identity,
      email_verified: true,
      preferred_username: username,
      ...claims,
    });
    return username;
  }
  const logIn = async (subject, method = 'company') =>
    (await roundTrip(anonymous, method, openId, subject)).finish();

  describe('OpenID Connect', () => {
    it('is on offer, and starts with PKCE, state and nonce', async () => {
      assert.deepEqual((await expect(200, anonymous.get(`${api}/auth_methods`))).items.slice(0, 2), [
        'local',
        'company',
      ]);
      const { location } = await expect(200, anonymous.post(`${api}/auth`, { method: 'company' }));
      const asked = Object.fromEntries(new URL(location).searchParams);
      assert.deepEqual([asked.response_type, asked.code_challenge_method], ['code', 'S256']);
      assert.ok(asked.state.length >= 32 && asked.nonce.length >= 32);
      await expect(404, anonymous.get(`${api}/auth_redirect/local`));
    });

    it('opens an account at the first login, and finds it by subject afterwards', async () => {
      const subject = known({ preferred_username: 'admin', name: 'From Elsewhere' });
      const session = await site.sessionOf(logIn(subject));
      const params = await expect(200, session.get(`${api}/auth_params`));
      assert.deepEqual(
        [params.auth, params.name, params.identity],
        ['user', 'From Elsewhere', `${subject}@example.com`],
      );
      assert.match(params.username, /^admin-\w{6}$/);

      openId.people.get(subject).email = newcomer().identity;
      assert.equal((await site.sessionOf(logIn(subject))).claims.sub, params.uid);

      // Messages leave in order, so one that came later shows that there was no reset token.
      await expect(
        200,
        anonymous.post(`${api}/account`, { identity: params.identity, forgot_password: true }),
      );
      await site.resetToken(await site.account());
      assert.deepEqual(site.mail.to(params.identity), []);

      await expect(204, admin.delete(`${api}/account/${params.account_id}`));
      await expect(403, logIn(subject));
    });

    it('links a verified address to its account, TOTP and all, and an unverified one to none', async () => {
      const user = await site.user();
      const { code } = await site.enrol(user);
      for (const email_verified of [false, undefined]) {
        const stranger = await site.sessionOf(logIn(known({ email: user.identity, email_verified })));
        const { uid, identity } = await expect(200, stranger.get(`${api}/auth_params`));
        assert.ok(uid !== user.uid && identity === null);
      }
      const pending = await site.sessionOf(logIn(known({ email: user.identity.toUpperCase() })));
      assert.deepEqual([pending.claims.sub, pending.claims.auth], [user.uid, 'pendingtotp']);
      assert.equal((await site.sessionOf(pending.post(`${api}/auth`, { otp: code }))).claims.auth, 'user');
    });

    it('does not link to an account that only claimed the address', async () => {
      const squatter = newcomer();
      await expect(201, anonymous.post(`${api}/account`, squatter));
      await expect(409, logIn(known({ email: squatter.identity })));
    });

    it('takes an answer once, and only in the browser and the flow that asked', async () => {
      const { callback, browser } = await roundTrip(anonymous, 'company', openId, known());
      const elsewhere = { headers: cookieOf(await anonymous.get(`${api}/auth_redirect/company`)) };
      await expect(401, anonymous.get(callback));
      await expect(401, anonymous.get(callback, elsewhere));
      await expect(401, anonymous.get(callback.replace('state=', 'state=x'), browser));
      await expect(401, anonymous.get(callback.replace('/company?', '/webapp?'), browser));
      await expect(401, anonymous.get(callback.replace(/code=[^&]+/, 'error=access_denied'), browser));
      await expect(201, anonymous.get(`${callback}&scope=email&authuser=0`, browser));
      await expect(401, anonymous.get(callback, browser));

      const replayed = await roundTrip(anonymous, 'company', openId, known(), (url) =>
        url.replace('nonce=', 'nonce=x'),
      );
      await expect(401, replayed.finish());
    });

    it('hands the token to a browser application in the fragment', async () => {
      const reply = await logIn(known(), 'webapp');
      const [page, token] = reply.headers.get('location').split('#jwt_token=');
      assert.deepEqual(
        [reply.status, page, decodeJwt(token).auth],
        [303, 'https://app.example.com/welcome', 'user'],
      );
    });
  });

  describe("OAuth2 in GitHub's manner", () => {
    it('goes by the primary address if it is verified, and never by the public one', async () => {
      const account = await site.account();
      const uidOf = async (id, verified) => {
        const user = { id, login: `octo${id}`, name: null, email: account.identity };
        const emails = [{ email: account.identity, primary: true, verified }];
        return (await site.sessionOf((await roundTrip(anonymous, 'hub', plain, { user, emails })).finish()))
          .claims.sub;
      };
      assert.notEqual(await uidOf(1, false), account.uid);
      assert.equal(await uidOf(2, true), account.uid);
    });

    it('refuses a code that the provider does not know', async () => {
      const { callback, browser } = await roundTrip(anonymous, 'hub', plain, {});
      await expect(401, anonymous.get(callback.replace('code=', 'code=x'), browser));
    });
  });
}
