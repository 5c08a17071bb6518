import { createClient } from '../../dist/testing/test-client.js';
import { expectStatus } from './expect-status.js';

export const adminPassword = 'an-operator-chose-this';

/** A client of the service at `url`, logged in through its front door. */
export async function logIn(url, credentials = { username: 'admin', password: adminPassword }) {
  const { jwt_token: token } = await expectStatus(201, createClient(url).post('/api/v1/auth', credentials));
  return { ...createClient(url, token), token, credentials };
}

/** Has the admin make an account, and logs it in. */
export async function addUser(url, admin, username) {
  const credentials = { username, password: 'quinces-in-autumn' };
  const account = { ...credentials, name: username, identity: `${username}@example.com` };
  const { uid } = await expectStatus(201, admin.post('/api/v1/account', account));
  return { ...(await logIn(url, credentials)), uid };
}

export { createClient };
