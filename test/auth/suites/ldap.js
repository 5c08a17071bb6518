import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { withoutSlapd } from '../support/directory.js';
import { api, expect } from '../support/people.js';

const person = (uid, mail) => ({ uid, username: uid, password: `the password of ${uid}`, mail });
const [staff, odd, linked, guessed, twin] = [
  person('staff', 'staff@example.com'),
  person('o*(d)\\d$&'),
  person('linked', 'linked@example.com'),
  person('guessed'),
  person('twin'),
];
export const directoryPeople = [staff, odd, linked, guessed, twin, twin];

export function describeLdap(site, directory) {
  const attempt = (who, changes) => site.attempt({ ...who, ...changes }, { method: 'ldap' });

  describe('LDAP', { skip: withoutSlapd }, () => {
    it('logs in by search and bind, into one account however the name is spelt', async () => {
      const sessions = await Promise.all(
        ['staff', 'STAFF'].map((username) => site.sessionOf(attempt(staff, { username }))),
      );
      assert.equal(sessions[0].claims.sub, sessions[1].claims.sub);
      const { name, identity, auth } = await expect(200, sessions[0].get(`${api}/auth_params`));
      assert.deepEqual([name, identity, auth], ['Person 0', staff.mail, 'user']);
      await expect(401, site.attempt(staff));
    });

    it('links by the address in the directory', async () => {
      const account = await site.account({ identity: linked.mail });
      assert.equal((await site.sessionOf(attempt(linked))).claims.sub, account.uid);
    });

    it('refuses an empty password, and takes a name as text', async () => {
      await expect(401, attempt(staff, { password: '' }));
      for (const username of ['*', 'sta*', 'staff)(uid=*', 'staff)', '\\73taff', '']) {
        await expect(401, attempt(staff, { username }));
      }
      await expect(401, attempt(twin));
      await expect(201, attempt(odd));
    });

    it('locks an entry out under all its spellings', async () => {
      for (const username of ['guessed', 'GUESSED', ' guessed ']) {
        await expect(401, attempt({ username, password: 'not the password' }));
      }
      await expect(429, attempt(guessed));
    });

    it('answers 503 while the directory is down', async () => {
      await directory.close();
      await expect(503, attempt(staff));
    });
  });
}
