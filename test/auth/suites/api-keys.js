import assert from 'node:assert/strict';
import { before, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { api, expect, newcomer } from '../support/people.js';

const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();

export function describeApiKeys(site) {
  const { admin } = site;

  async function keyOf(owner, values) {
    const record = await expect(201, owner.post(`${api}/apikey`, { name: 'robot', ...values }));
    return { ...site.withKey(record.apikey), record, path: `${api}/apikey/${record.id}` };
  }

  describe('API keys', () => {
    let user, note;
    before(async () => {
      user = await site.user();
      note = await expect(201, user.post('/notes', { text: 'mine' }));
    });

    it('shows a key once, and records its use without a write for each request', async () => {
      const key = await keyOf(user);
      const { apikey, prefix, scopes, last_used } = key.record;
      assert.match(apikey, new RegExp(`^${prefix}\\.\\w{32}$`));
      assert.deepEqual([apikey.length, scopes, last_used], [41, ['full'], undefined]);
      assert.ok(!(await user.get(`${api}/apikey`)).text.includes(apikey.slice(9)));

      await expect(200, key.get(`/notes/${note.id}`));
      const used = await expect(200, user.get(key.path));
      assert.deepEqual([typeof used.last_used, used.apikey], ['string', undefined]);
      await expect(200, key.get('/notes'));
      assert.equal((await expect(200, user.get(key.path))).last_used, used.last_used);
      for (const wrong of [`${prefix}.${'a'.repeat(32)}`, `${apikey}a`, prefix]) {
        await expect(401, site.withKey(wrong).get('/notes'));
      }
    });

    it('holds every route to the scopes, custom ones too', async () => {
      const [{ id: readNotes }] = (await expect(200, user.get(`${api}/scope?name=note:read`))).items;
      for (const [scopes, ...statuses] of [
        [['full'], 200, 201, 204, 200, 201],
        [['readonly'], 200, 403, 403, 200, 403],
        [[readNotes], 200, 403, 403, 403, 403],
        [['note:write'], 200, 201, 204, 403, 403],
        [['note:read', 'list:write'], 200, 403, 403, 200, 201],
      ]) {
        const key = await keyOf(user, { scopes });
        const replies = [
          await key.get('/notes'),
          await key.post('/notes', { text: 'by key' }),
          await key.post(`/notes/${note.id}/publish`),
          await key.get(`${api}/list`),
          await key.post(`${api}/list`, { name: newcomer().username }),
        ];
        assert.deepEqual(
          replies.map(({ status }) => status),
          statuses,
          scopes.join(),
        );
      }
      assert.match(
        (await expect(400, user.post(`${api}/apikey`, { name: 'x', scopes: ['notes:read'] }))).detail,
        /"note:read"/,
      );
    });

    it("keeps an admin's readonly key from the routes that take anyone", async () => {
      const key = await keyOf(admin, { scopes: ['readonly'] });
      await expect(403, key.post(`${api}/account`, newcomer({ is_admin: true })));
      await expect(403, site.setPassword(key, user, 'set with a readonly key'));
    });

    it('never has more rights than its owner', async () => {
      const owner = await site.user({ is_admin: true });
      const key = await keyOf(owner);
      await expect(200, key.get(`/notes/${note.id}`));
      await expect(403, key.get(`${api}/auth_totp`));
      await expect(403, key.put(key.path, { uid: admin.uid }));
      await expect(200, admin.put(`${api}/account/${owner.id}`, { is_admin: false }));
      await expect(404, key.get(`/notes/${note.id}`));
      await expect(403, key.post(`${api}/apikey`, { name: 'not mine', uid: admin.uid }));
      await expect(204, admin.delete(`${api}/person/${owner.uid}`));
      await expect(401, key.get('/notes'));
    });

    it('makes, changes and restores no key with more than its own', async () => {
      const expires = inSeconds(3600);
      const key = await keyOf(user, { scopes: ['apikey:write', 'trashcan:write', 'note:read'], expires });
      for (const wider of [
        {},
        { scopes: ['readonly'] },
        { scopes: ['note:write'] },
        { scopes: ['note:read'], expires: inSeconds(7200) },
      ]) {
        await expect(403, key.post(`${api}/apikey`, { name: 'wider', ...wider }));
      }
      await expect(403, key.put(key.path, { scopes: ['full'] }));
      await expect(403, key.put(key.path, { expires: null }));
      const child = await keyOf(key, { scopes: ['note:read'] });
      assert.equal(Date.parse(child.record.expires), Date.parse(expires));

      const full = await keyOf(user);
      await expect(204, user.delete(full.path));
      await expect(403, key.put(`${api}/trashcan/apikey-${full.record.id}`, { status: 'active' }));
      await expect(401, full.get('/notes'));
    });

    it('is refused at once when narrowed, deleted or expired', async () => {
      const key = await keyOf(user);
      await expect(201, key.post('/notes', { text: 'while it may' }));
      await expect(200, user.put(key.path, { scopes: ['readonly'] }));
      await expect(403, key.post('/notes', { text: 'when it may not' }));
      await expect(204, user.delete(key.path));
      await expect(401, key.get('/notes'));

      await expect(400, user.post(`${api}/apikey`, { name: 'old', expires: inSeconds(-1) }));
      const brief = await keyOf(user, { expires: inSeconds(1) });
      await expect(200, brief.get('/notes'));
      await sleep(Date.parse(brief.record.expires) + 5 - Date.now());
      await expect(401, brief.get('/notes'));
    });
  });
}
