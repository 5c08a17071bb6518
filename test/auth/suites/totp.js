import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { describe, it } from 'node:test';
import { api, cookieOf, expect } from '../support/people.js';
import { currentStep, totpAt } from '../../support/totp.js';

const withoutOathtool =
  spawnSync('oathtool', ['--version']).error && !process.env.CI && 'oathtool is not installed';

export function describeTotp(site) {
  const { anonymous, admin } = site;

  async function enrolled() {
    const user = await site.user();
    return { ...user, ...(await site.enrol(user)) };
  }

  describe('TOTP', () => {
    it("is tested with codes that match RFC 6238's vectors", () => {
      const vectors = { 59: '287082', 1111111109: '081804', 1234567890: '005924', 20000000000: '353130' };
      for (const [time, code] of Object.entries(vectors)) {
        assert.equal(totpAt('GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', Math.floor(time / 30)), code);
      }
    });

    it('takes a code from oathtool', { skip: withoutOathtool }, async () => {
      const user = await site.user();
      const { totp, jti } = await expect(200, user.get(`${api}/auth_totp`));
      const code = spawnSync('oathtool', ['--totp', '--base32', totp], { encoding: 'utf8' }).stdout.trim();
      await expect(200, user.post(`${api}/auth_totp`, { nonce: jti, otp_first: code }));
    });

    it('is turned on by a code for the offered secret, and off by another', async () => {
      const user = await site.user();
      const isOn = async () => (await expect(200, user.get(`${api}/account/${user.id}`))).totp;
      const { totp, uri, jti } = await expect(200, user.get(`${api}/auth_totp`));
      assert.match(uri, new RegExp(`^otpauth://totp/.*${user.username}\\?.*secret=${totp}`));
      const step = currentStep();
      const enrolment = { nonce: jti, otp_first: totpAt(totp, step) };
      await expect(400, user.post(`${api}/auth_totp`, { ...enrolment, otp_first: totpAt(totp, step + 5) }));
      await expect(400, admin.post(`${api}/auth_totp`, enrolment));
      assert.equal(await isOn(), false);

      const { backup_codes } = await expect(200, user.post(`${api}/auth_totp`, enrolment));
      assert.equal(new Set(backup_codes.filter((code) => /^\w{8}$/.test(code))).size, 10);
      assert.equal(await isOn(), true);
      await expect(409, user.get(`${api}/auth_totp`));

      await expect(400, user.delete(`${api}/auth_totp`));
      await expect(403, user.delete(`${api}/auth_totp?otp=${enrolment.otp_first}`));
      const off = await fetch(`${site.url}${api}/auth_totp`, {
        method: 'DELETE',
        headers: { authorization: `Bearer ${user.token}`, 'content-type': 'application/json' },
        body: JSON.stringify({ otp: totpAt(totp, step + 1) }),
      });
      assert.equal(off.status, 204);
      assert.equal(await isOn(), false);
      assert.equal((await site.logIn(user)).claims.auth, 'user');
    });

    it('gives the password alone a short session that can only be completed', async () => {
      const user = await enrolled();
      const pending = await site.logIn(user);
      assert.equal(pending.claims.auth, 'pendingtotp');
      assert.ok(pending.claims.exp - Date.now() / 1000 <= 300);
      for (const path of [
        '/notes',
        `${api}/auth_params`,
        `${api}/auth_totp`,
        `${api}/person/${user.uid}`,
        `${api}/tz`,
      ]) {
        await expect(403, pending.get(path));
      }
      await expect(403, pending.post(`${api}/apikey`, { name: 'way round' }));
      await expect(403, site.setPassword(pending, user, 'a way round it', { old_password: user.password }));
      await expect(401, anonymous.post(`${api}/auth`, { otp: user.code }));
      await expect(401, pending.post(`${api}/auth`, { otp: user.first }));

      const complete = await site.sessionOf(pending.post(`${api}/auth`, { otp: user.code }));
      assert.equal(complete.claims.auth, 'user');
      await expect(200, complete.get('/notes'));
      await expect(401, pending.get('/notes'));
    });

    it('logs in once with a code or a backup code that is sent twice at once', async () => {
      const user = await enrolled();
      for (const otp of [user.code, user.backupCodes[0].toUpperCase()]) {
        const replies = await Promise.all([1, 2].map(() => site.attempt(user, { otp })));
        assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 401]);
      }
      // As on two instances, which do not take turns.
      const { accounts, secondFactor } = site.service.auth.deps;
      const account = await accounts.byUid(user.uid);
      const used = await Promise.all([1, 2, 3].map(() => secondFactor.redeem(account, user.backupCodes[1])));
      assert.deepEqual(used.sort(), [false, false, true]);
    });

    it('counts wrong codes toward the lockout, whatever right passwords come between', async () => {
      const user = await enrolled();
      await expect(401, site.attempt(user, { otp: 'not a code' }));
      await expect(401, (await site.logIn(user)).post(`${api}/auth`, { otp: totpAt(user.secret, 1) }));
      const pending = await site.logIn(user);
      await expect(401, pending.post(`${api}/auth`, { otp: 'aaaaaaaa' }));
      await expect(429, pending.post(`${api}/auth`, { otp: user.code }));
      await expect(429, site.attempt(user, { otp: user.code }));
    });

    it('remembers a device for one account, until its password changes', async () => {
      const [user, other] = [await enrolled(), await enrolled()];
      const declined = await site.attempt(user, { otp: user.backupCodes[0], remember: false });
      assert.deepEqual([declined.status, declined.headers.getSetCookie()], [201, []]);
      const reply = await site.attempt(user, { otp: user.code });
      assert.match(
        reply.headers.get('set-cookie'),
        /Max-Age=2592000; Path=\/api\/v1; HttpOnly; SameSite=Lax/,
      );
      const device = { headers: cookieOf(reply) };

      assert.equal((await site.logIn(user, {}, device)).claims.auth, 'user');
      assert.equal(await site.service.auth.totpBypass(device, user.uid), true);
      assert.equal((await site.logIn(other, {}, device)).claims.auth, 'pendingtotp');
      await expect(401, site.attempt({ ...user, password: 'not the password' }, {}, device));

      const password = await site.service.auth.deps.administrators.resetPassword(user.username);
      assert.equal((await site.logIn({ ...user, password }, {}, device)).claims.auth, 'pendingtotp');
    });

    it('is reset by an admin for a lost device, and by nobody else', async () => {
      const user = await enrolled();
      await expect(403, user.delete(`${api}/account/${user.id}/totp`));
      await user.put(`${api}/account/${user.id}`, { totp: false });
      assert.equal((await expect(200, user.get(`${api}/account/${user.id}`))).totp, true);

      await expect(204, admin.delete(`${api}/account/${user.id}/totp`));
      await expect(401, user.get('/notes'));
      assert.equal((await site.logIn(user)).claims.auth, 'user');
    });
  });
}
