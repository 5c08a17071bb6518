import assert from 'node:assert/strict';
import { it } from 'node:test';
import { asVariables, serveCli } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { adminPassword, logIn } from '../support/login.js';
import { publicDocuments, withoutPublicDocuments } from '../support/public-documents.js';
import { refusedFor } from '../support/replies.js';
import { scratchStores } from '../support/stores.js';
import { read } from './market.js';

it(
  'PetClinic, unedited, has live pets, visits, types and specialties',
  { skip: withoutPublicDocuments },
  async (t) => {
    const stores = await scratchStores();
    const env = asVariables({ ...stores.settings, admin_password: adminPassword });
    const server = await serveCli(['serve', publicDocuments.petclinic, '--base-path', '/'], { env });
    t.after(() => server.stop().then(stores.drop));
    const admin = await logIn(server.url);
    const write = async (send, path, values) => {
      const { status, body, text } = await send(path, values);
      assert.ok(status < 300, text);
      return body;
    };
    const person = { firstName: 'Ann', lastName: 'Lee' };

    const type = await write(admin.post, '/pettypes', { name: 'cat' });
    const owner = await write(admin.post, '/owners', {
      ...person,
      address: '1 Lane',
      city: 'York',
      telephone: '1',
    });
    const sent = { name: 'Tom', birthDate: '2020-01-02', type };
    const pet = await write(admin.post, `/owners/${owner.id}/pets`, sent);
    const visit = await write(admin.post, `/owners/${owner.id}/pets/${pet.id}/visits`, {
      description: 'Shots',
    });
    await refusedFor(
      'type',
      admin.post(`/owners/${owner.id}/pets`, { ...sent, type: { id: 99, name: 'cat' } }),
    );
    await write(admin.put, `/pettypes/${type.id}`, { ...type, name: 'lynx' });
    const shown = {
      ...sent,
      id: pet.id,
      ownerId: owner.id,
      type: { ...type, name: 'lynx' },
      visits: [visit],
    };
    assert.deepEqual(await read(admin, `/pets/${pet.id}`), shown);
    assert.deepEqual((await read(admin, '/v2/owners')).content, [{ ...owner, pets: [shown] }]);

    const specialty = await write(admin.post, '/specialties', { name: 'surgery' });
    const vet = await write(admin.post, '/vets', { ...person, specialties: [specialty] });
    await write(admin.put, `/specialties/${specialty.id}`, { name: 'dentistry' });
    assert.deepEqual((await read(admin, `/vets/${vet.id}`)).specialties, [
      { ...specialty, name: 'dentistry' },
    ]);
    await refusedFor(
      'specialties',
      admin.post('/vets', { ...person, specialties: [{ id: 99, name: 'none' }] }),
    );
    await expectStatus(409, admin.delete(`/specialties/${specialty.id}`));
  },
);
