import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { Problem } from '../../support/problem.js';
import { secretText } from '../../support/secret-text.js';
import type { Needs } from '../feature.js';
import { cookieHeader, readCookie } from './cookies.js';
import type { ExternalAccounts } from './external-accounts.js';
import type { LoginMethods } from './login-methods.js';
import type { Login, LoginReply } from './login.js';
import { requireDomain } from './providers/external-identity.js';
import type { Flow, OAuthProvider } from './providers/oauth-provider.js';

interface StartedFlow extends Flow {
  method: string;
  expires: number;
}

const flowCookie = 'crudwright_oauth';
const flowSeconds = 600;

type Deps = Needs<'url' | 'settings' | 'storeCipher'> & {
  externalAccounts: ExternalAccounts;
  login: Login;
  methods: LoginMethods;
};

/**
 * Sends a browser to a provider and takes it back. The flow's state waits in an encrypted cookie: that ties the
 * answer to the browser that asked, and a stranger who starts flows fills no store.
 */
export class OAuthLogin {
  constructor(private readonly deps: Deps) {}

  async start(method: string, status: 200 | 302): Promise<Reply<{ location: string }>> {
    const { storeCipher } = this.deps;
    const flow: StartedFlow = {
      method,
      expires: Date.now() + flowSeconds * 1000,
      state: secretText(32),
      nonce: secretText(32),
      verifier: secretText(64),
    };
    const location = await this.provider(method).authorizationUrl(this.callbackUrl(method).href, flow);
    const cookie = cookieHeader(
      this.deps,
      flowCookie,
      storeCipher.encrypt(JSON.stringify(flow)),
      flowSeconds,
    );
    return new Reply(status, { location }, { location, 'set-cookie': cookie, 'cache-control': 'no-store' });
  }

  async finish(call: Call, method: string): Promise<Reply<LoginReply>> {
    const { login, externalAccounts } = this.deps;
    const provider = this.provider(method);
    const callback = this.callbackUrl(method);
    for (const [name, value] of Object.entries(call.query)) callback.searchParams.set(name, String(value));

    const { body, headers } = await login.vouched(call, method, async () => {
      const identity = await provider
        .identify(callback, this.flowOf(call, method))
        .catch((error: Problem) => {
          call.log.warn({ method, reason: (error.cause as Error).message }, 'A login at a provider failed');
          throw error;
        });
      requireDomain(identity, provider.params);
      return externalAccounts.accountOf(call, identity);
    });
    const finished = { ...headers, 'set-cookie': cookieHeader(this.deps, flowCookie, '', 0) };
    const { return_url } = provider.params;
    if (return_url === undefined) return new Reply(201, body, finished);
    // A browser sends a fragment to no server, so the token ends up in no log.
    const location = Object.assign(new URL(return_url), { hash: `jwt_token=${body?.jwt_token}` }).href;
    return new Reply<LoginReply>(303, undefined, { ...finished, location });
  }

  private provider(method: string): OAuthProvider {
    const provider = this.deps.methods.providers.get(method);
    if (!provider) throw new Problem('not-found', 'There is no such login provider.');
    return provider;
  }

  private callbackUrl(method: string): URL {
    const { url, settings } = this.deps;
    return new URL(`${url()}${settings.base_url}/auth_callback/${encodeURIComponent(method)}`);
  }

  private flowOf(call: Call, method: string): Flow {
    try {
      const flow = JSON.parse(
        this.deps.storeCipher.decrypt(readCookie(call, flowCookie) ?? ''),
      ) as StartedFlow;
      if (flow.method === method && flow.expires > Date.now()) return flow;
    } catch {
      // No cookie, or not one of ours.
    }
    throw new Problem(
      'unauthenticated',
      'This browser has not started that login, or it took too long. Start again.',
    );
  }
}
