// A document whose relations edition 1 stores as copies.
import { ref, text } from '../engine/shop.js';
import { documentWith, id, integer, listOf, object, pathsOf, readOnly } from '../relations/market.js';
import { expectStatus } from '../support/expect-status.js';

const named = object({ id, name: text }, ['name']);

export const clinic = documentWith(
  {
    ...pathsOf('/kinds', 'Kind'),
    ...pathsOf('/skills', 'Skill'),
    ...pathsOf('/vets', 'Vet'),
    ...pathsOf('/owners', 'Owner'),
    ...pathsOf('/owners/{ownerId}/pets', 'Pet'),
    ...pathsOf('/bills', 'Bill'),
    ...pathsOf('/bills/{billId}/charges', 'Charge'),
  },
  {
    Kind: named,
    Skill: named,
    Vet: object({ id, name: text, skills: listOf(ref('Skill')), kindIds: listOf(integer) }),
    Owner: object(
      {
        id,
        name: text,
        pets: readOnly(listOf(ref('Pet'))),
        petsCount: readOnly(integer),
        url: readOnly({ ...text, format: 'uri' }),
      },
      ['pets', 'petsCount', 'url'],
    ),
    Pet: object(
      { id, name: text, kind: ref('Kind'), author: readOnly(object({ username: text }, ['username'])) },
      ['kind', 'author'],
    ),
    Bill: object({ id, charges: listOf(ref('Charge')) }),
    Charge: object({ id, label: text, amount: { type: 'number' } }),
  },
);

export async function fill(client) {
  const make = (path, values) => expectStatus(201, client.post(path, values));
  const [cat, dog] = [await make('/kinds', { name: 'cat' }), await make('/kinds', { name: 'dog' })];
  const [teeth, bones] = [await make('/skills', { name: 'teeth' }), await make('/skills', { name: 'bones' })];
  await make('/vets', { name: 'Vera', skills: [bones, teeth], kindIds: [dog.id, cat.id] });
  await make('/vets', { name: 'Vic' });
  await make('/owners', { name: 'Olga' });
  for (const [name, kind] of Object.entries({ Tom: cat, Rex: dog, Gone: dog }))
    await make('/owners/1/pets', { name, kind });
  await expectStatus(204, client.delete('/owners/1/pets/3'));
  await make('/bills', { charges: [{ label: 'visit', amount: 12.5 }, { label: 'pills' }] });
}

const paths = ['/vets', '/vets/1', '/owners/1', '/owners/1/pets', '/bills/1', '/bills/1/charges'];
/** What edition 2 would understand. */
const newQueries = [
  '/owners/1?expand=pets&fields=id',
  '/vets?search=vera',
  `/vets?filter=${encodeURIComponent('{"$or":[{"name":"Vera"}]}')}`,
  `/owners/1/pets?filter=${encodeURIComponent('{"owner.name":"Olga"}')}`,
  '/owners/1/pets?sort=owner.name',
  '/api/v1/aggregate/pet',
  '/_crudwright/health',
];

export function readAll(client) {
  const read = async (path) => {
    const { status, headers, text } = await client.get(path);
    return { path, status, etag: headers.get('etag'), text };
  };
  return Promise.all([...paths, ...newQueries].map(read));
}
