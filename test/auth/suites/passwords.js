import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { api, expect, newcomer } from '../support/people.js';

const password = 'a new and better password';

export function describePasswords(site) {
  const { anonymous, admin, service, setPassword } = site;

  async function counter(name) {
    return Number(new RegExp(`^${name}\\S* (\\d+)`, 'm').exec((await anonymous.get('/metrics')).text)[1]);
  }

  describe('passwords', () => {
    it('treats an unknown name as it does a wrong password, hash and lockout included', async (t) => {
      const known = { ...(await site.account()), password: 'not the password' };
      const unknown = newcomer();
      const hashes = t.mock.method(service.auth.deps.hasher.queue, 'run');
      const failures = await counter('logins_fail_total');
      for (const status of [401, 401, 401, 429]) {
        const replies = [
          await expect(status, site.attempt(known)),
          await expect(status, site.attempt(unknown)),
        ];
        assert.deepEqual(...replies.map(({ type, detail }) => [type, detail]));
      }
      assert.equal(hashes.mock.callCount(), 6);
      assert.equal(await counter('logins_fail_total'), failures + 8);
    });

    it('names what a login lacks', async () => {
      for (const [field, body] of [
        ['username', { password }],
        ['password', { username: 'admin' }],
        ['method', { username: 'admin', password, method: 'telepathy' }],
      ]) {
        assert.equal((await expect(400, anonymous.post(`${api}/auth`, body))).errors[0].field, field);
      }
    });

    it('allows no more guesses at once than in a row, and lets the owner back in by a reset', async () => {
      const account = await site.account();
      const spellings = [account.username, account.username.toUpperCase(), account.identity];
      const guesses = await Promise.all(
        [...spellings, ...spellings].map((username) => site.attempt({ username, password })),
      );
      assert.deepEqual(guesses.map(({ status }) => status).sort(), [401, 401, 401, 429, 429, 429]);
      const locked = await site.attempt(account);
      assert.deepEqual([locked.status, locked.headers.get('x-ratelimit-remaining')], [429, '0']);
      assert.equal(Math.round(locked.headers.get('retry-after') / 60), 10);

      await expect(
        200,
        setPassword(anonymous, account, password, { reset_token: await site.resetToken(account) }),
      );
      await expect(201, site.attempt({ ...account, password }));
    });

    it('does not count right passwords, however many come at once', async () => {
      const successes = await counter('logins_success_total');
      await Promise.all(Array.from({ length: 5 }, () => site.logIn(admin)));
      assert.equal(await counter('logins_success_total'), successes + 5);
    });

    it('changes with the old one, and ends the other sessions', async () => {
      const user = await site.user();
      const other = await site.logIn(user);
      const proof = { old_password: user.password };
      await expect(200, other.get('/notes'));
      await expect(401, setPassword(anonymous, user, password, proof));
      await expect(404, setPassword(user, admin, password, { old_password: admin.password }));
      await expect(400, setPassword(user, user, password));
      await expect(403, setPassword(user, user, password, { old_password: 'not the password' }));
      await expect(400, setPassword(user, user, password, { ...proof, verify_password: 'something else' }));
      assert.equal(
        (await expect(400, setPassword(user, user, 'short', proof))).errors[0].field,
        'new_password',
      );

      await expect(200, setPassword(user, user, password, proof));
      await expect(200, user.get('/notes'));
      await expect(401, other.get('/notes'));
      await expect(401, site.attempt(user));
      await expect(201, site.attempt({ ...user, password }));
    });

    it('resets with a token that works once, for its own account alone', async () => {
      const user = await site.user();
      const [first, second] = [await site.resetToken(user), await site.resetToken(user)];
      await expect(403, setPassword(anonymous, admin, password, { reset_token: first }));
      await expect(404, anonymous.post(`${api}/contact/confirm/${first}`));
      await expect(400, setPassword(anonymous, user, 'password', { reset_token: first }));

      const twice = await Promise.all(
        [1, 2].map(() => setPassword(anonymous, user, password, { reset_token: first })),
      );
      assert.deepEqual(twice.map(({ status }) => status).sort(), [200, 403]);
      await expect(403, setPassword(anonymous, user, password, { reset_token: second }));
      await expect(401, user.get('/notes'));

      const late = await site.resetToken(user);
      await service.database.query('UPDATE crudwright_token SET expires = now() WHERE uid = $1', [user.uid]);
      await expect(403, setPassword(user, user, password, { reset_token: late }));
    });

    it('answers a forgotten password alike for an account and for none', async () => {
      const [account, nobody] = [await site.account(), newcomer()];
      const [forNobody, forAccount] = await Promise.all(
        [nobody, account].map(({ username }) =>
          anonymous.post(`${api}/account`, { username, forgot_password: true }),
        ),
      );
      assert.deepEqual([forNobody.status, forNobody.text], [forAccount.status, forAccount.text]);
      assert.match(
        (await site.mail.next(account.identity)).text,
        new RegExp(`/account_password/${account.uid}`),
      );
    });

    it('allows nothing else while one must change', async () => {
      const user = await site.user({ password_must_change: true });
      const proof = { old_password: user.password };
      assert.equal(user.claims.auth, 'pwchange');
      await expect(403, user.get('/notes'));
      await expect(403, user.post(`${api}/apikey`, { name: 'way round' }));
      await expect(403, user.put(`${api}/account/${user.id}`, { password_must_change: false }));
      await expect(400, setPassword(user, user, user.password, proof));
      await expect(200, setPassword(user, user, password, proof));
      assert.equal((await expect(200, user.get(`${api}/account/${user.id}`))).password_must_change, false);
    });

    it("lets an admin or the operator set someone's password", async () => {
      const user = await site.user();
      await expect(200, setPassword(admin, user, password));
      await expect(401, user.get('/notes'));
      const session = await site.logIn({ ...user, password });

      const random = await service.auth.deps.administrators.resetPassword(user.username);
      await expect(401, session.get('/notes'));
      await expect(201, site.attempt({ ...user, password: random }));
      await assert.rejects(
        service.auth.deps.administrators.resetPassword('nobody'),
        /no account "nobody"[^]*admins are admin/,
      );
    });
  });
}
