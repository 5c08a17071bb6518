import { test } from 'node:test';
import { documentOf } from '../../document/model-of.js';
import { base, clientOfKey, operationsOf, policyOf, schemasOf } from '../../organisations/invoicing.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { addUser, createClient, logIn } from '../../support/login.js';

for (const through of [false, true]) {
  test(`a change holds at the next request on another instance, with ${through ? 'through' : 'built-in membership'}`, async (t) => {
    const { serve } = await startDeployment(t);
    const document = documentOf(operationsOf({ through }), schemasOf({ through }));
    const options = { document, rbac: policyOf({ through }), edition: 2 };
    const [here, there] = [await serve(options), await serve(options)];
    const admin = await logIn(here.url);
    const [ann, bob] = [await addUser(here.url, admin, 'ann'), await addUser(here.url, admin, 'bob')];

    for (let round = 0; round < 10; round++) {
      const { id } = await expectStatus(200, ann.post('/orgs', { name: 'Acme' }));
      const [org, group] = [`/orgs/${id}`, `org/${id}`];
      const added = through
        ? ann.post(`${org}/memberships`, { userId: bob.uid, role: 'accountant' })
        : ann.patch(org, { levels: { [bob.uid]: 'accountant' } });
      await expectStatus(200, added);
      const keyOf = () =>
        expectStatus(201, ann.post(`${base}/apikey`, { name: 'CI', group, level: 'accountant' }));
      const [key, spare] = [await keyOf(), await keyOf()];
      const callers = [
        [createClient(there.url, bob.token), `${base}/group/${group}/member/${bob.uid}`, 404],
        [clientOfKey(there.url, key.apikey), `${base}/apikey/${key.id}`, 401],
      ];
      for (const [caller, path, refusal] of callers) {
        await expectStatus(200, caller.post(`${org}/invoices`, {}));
        await expectStatus(200, ann.put(path, { level: 'viewer' }));
        await expectStatus(403, caller.post(`${org}/invoices`, {}));
        await expectStatus(200, caller.get(`${org}/invoices`));
        await expectStatus(204, ann.delete(path));
        await expectStatus(refusal, caller.get(`${org}/invoices`));
      }

      const program = clientOfKey(there.url, spare.apikey);
      await expectStatus(200, program.get('/orgs'));
      await expectStatus(204, ann.delete(org));
      await expectStatus(401, program.get('/orgs'));
    }
  });
}
