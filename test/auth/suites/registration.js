import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { api, expect, newcomer } from '../support/people.js';

export function describeRegistration(site) {
  const { anonymous, admin, mail } = site;
  const register = (form) => anonymous.post(`${api}/account`, form);
  const confirm = (token) => anonymous.post(`${api}/contact/confirm/${token}`);

  describe('open registration', () => {
    it('makes an account that is pending until its own address is confirmed', async () => {
      const form = newcomer();
      const ids = await expect(201, register(form));
      assert.deepEqual(Object.keys(ids).sort(), ['id', 'uid', 'username']);
      const session = await site.logIn(form);
      assert.equal(session.claims.auth, 'pending');
      await expect(403, session.post('/notes', { text: 'too early' }));
      await expect(403, session.post(`${api}/apikey`, { name: 'too early' }));
      await expect(403, session.get(`${api}/auth_totp`));

      const first = await mail.next(form.identity);
      assert.ok(
        first.raw.includes(`/contact/confirm/${first.token}`),
        'the raw file shows the request unbroken',
      );
      await expect(403, site.setPassword(anonymous, ids, 'not what it is for', { reset_token: first.token }));
      const [contact] = (await expect(200, session.get(`${api}/contact`))).items;
      const again = await session.get(`${api}/contact/confirmation_get/${contact.id}`);
      const { token } = await mail.next(form.identity);
      assert.ok(!again.text.includes(token));

      await expect(200, confirm(token));
      await expect(404, confirm(token));
      await expect(201, session.post('/notes', { text: 'now' }));
    });

    it('invites someone without a password to choose one, which confirms the address', async () => {
      const { password, ...form } = newcomer();
      const ids = await expect(201, register(form));
      await expect(401, site.attempt({ ...form, password: '' }));
      const { token } = await mail.next(form.identity);
      await expect(200, site.setPassword(anonymous, ids, password, { reset_token: token }));
      await expect(404, confirm(token));
      assert.equal((await site.logIn({ ...form, password })).claims.auth, 'user');
    });

    it('tells only its owner that an address is taken', async () => {
      const owner = await site.account();
      const form = newcomer({ identity: owner.identity.toUpperCase() });
      const ids = await expect(201, register(form));
      const shape = ({ id, uid }) => `${id} ${uid}`.replace(/(?<=-\w*)\w/g, '?');
      assert.equal(shape(ids), shape(owner));
      assert.notEqual(ids.uid, owner.uid);
      assert.match((await mail.next(owner.identity)).subject, /already have an account/);
      await expect(401, site.attempt(form));
      await expect(409, admin.post(`${api}/account`, form));
    });

    it('does not let a disabled account start afresh', async () => {
      const banned = await site.account();
      await expect(204, admin.delete(`${api}/account/${banned.id}`));
      await expect(201, register(newcomer({ identity: banned.identity })));
      assert.equal(
        (await expect(200, admin.get(`${api}/account`, { query: { filter: { uid: banned.uid } } }))).count,
        0,
      );
    });

    it('gives a referred person their account only once they have proved the address', async () => {
      const form = newcomer();
      const person = await expect(
        201,
        admin.post(`${api}/person`, { name: form.name, identity: form.identity }),
      );
      assert.equal((await expect(201, register(form))).uid, person.id);
      await expect(401, site.attempt(form));
      await expect(200, confirm((await mail.next(form.identity)).token));
      assert.equal((await site.logIn(form)).claims.sub, person.id);
    });

    it('refuses a form by the field that is wrong', async () => {
      for (const [status, field, value] of [
        [409, 'username', 'Admin'],
        [400, 'username', undefined],
        [400, 'username', 'two\nlines'],
        [400, 'username', 'admin\u200b'],
        [400, 'username', 'someone.else@example.com'],
        [400, 'identity', undefined],
        [400, 'identity', 'a@example.com, b@example.com'],
        [400, 'password', '12345678'],
        [403, 'is_admin', true],
        [403, 'roles', ['editor']],
      ]) {
        assert.equal((await expect(status, register(newcomer({ [field]: value })))).errors[0].field, field);
      }
    });

    it('keeps a name text in the message', async () => {
      const form = newcomer({ name: '<script>x</script>\r\nBcc: other@example.com\r\n\r\n{{token}}' });
      await expect(201, register(form));
      const { headers, text } = await mail.next(form.identity);
      assert.equal(headers.bcc, undefined);
      assert.match(headers['content-type'], /^text\/plain/);
      assert.ok(text.includes('Hello <script>x</script> Bcc: other@example.com {{token}},'));
    });

    it('stops sending tokens to an address that has had many', async () => {
      const contact = await expect(201, admin.post(`${api}/contact`, { info: newcomer().identity }));
      const replies = await Promise.all(
        Array.from({ length: 21 }, () => admin.get(`${api}/contact/confirmation_get/${contact.id}`)),
      );
      assert.deepEqual([...new Set(replies.map(({ status }) => status))].sort(), [200, 429]);
    });
  });
}
