import { randomBytes } from 'node:crypto';
import { decodeJwt } from 'jose';
import type { Toolkit } from '../crud/basic-crud.js';
import { internalCall } from '../crud/core/call.js';
import { mountOf } from '../document/builtin-mounts.js';
import { createClient, type ApiKeyOptions, type TestClient, type TestUser } from './test-client.js';

const builtinRoles = ['admin', 'user', 'pending'];
const renewalMarginMs = 5000;

export function randomPassword(): string {
  return randomBytes(24).toString('hex');
}

/** Creates accounts directly in the database, and logs them in over HTTP. */
export class TestAccounts {
  constructor(
    private readonly service: Toolkit,
    private readonly url: string,
    private readonly clock: { isMoved: boolean },
  ) {}

  /** The account `admin` if this start made it. On a database that was in use before, a further admin. */
  admin(): Promise<TestUser> {
    return this.logIn('admin', this.service.settings.admin_password ?? '').catch(() => this.add('admin'));
  }

  async add(role = 'user'): Promise<TestUser> {
    const { auth, database, log } = this.service;
    const username = `tester${randomBytes(5).toString('hex')}`;
    const password = randomPassword();
    await database.work((db) =>
      auth.accountAdd(internalCall(db, log), {
        username,
        password,
        name: username,
        identity: `${username}@example.com`,
        isAdmin: role === 'admin',
        roles: builtinRoles.includes(role) ? [] : [role],
        status: role === 'pending' ? 'pending' : 'active',
      }),
    );
    return this.logIn(username, password);
  }

  private async logIn(username: string, password: string): Promise<TestUser> {
    const token = await this.tokenFor(username, password);
    const client = createClient(this.url, async () => {
      // A test that lets a month pass is not about sessions.
      if (this.clock.isMoved && Number(decodeJwt(user.token).exp) * 1000 <= Date.now() + renewalMarginMs)
        user.token = await this.tokenFor(username, password).catch(() => user.token);
      return user.token;
    });
    const apiKey: TestUser['apiKey'] = (options) => this.addApiKey(client, options);
    const user: TestUser = {
      ...client,
      uid: String(decodeJwt(token).sub),
      username,
      password,
      token,
      apiKey,
    };
    return user;
  }

  private async tokenFor(username: string, password: string): Promise<string> {
    const path = this.routeOf('/auth');
    const reply = await createClient(this.url).post<{ jwt_token: string }>(path, { username, password });
    if (reply.status !== 201) throw new Error(`${username} cannot log in: ${reply.status} ${reply.text}`);
    return reply.body.jwt_token;
  }

  private async addApiKey(maker: TestClient, options?: ApiKeyOptions): ReturnType<TestUser['apiKey']> {
    const body = { name: 'test', ...options };
    const reply = await maker.post<{ id: string; apikey: string }>(this.routeOf('/apikey'), body);
    if (reply.status !== 201) throw new Error(`The API key was refused: ${reply.status} ${reply.text}`);
    const { id, apikey: key } = reply.body;
    return { ...createClient(this.url, undefined, key), id, key };
  }

  private routeOf(path: string): string {
    return mountOf(this.service.exposure.operations, path) + path;
  }
}
