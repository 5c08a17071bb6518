import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { consolePath, mountOf } from '../../document/builtin-mounts.js';
import { readCookie } from '../../http/credential-reader.js';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';
import { secretText } from '../../support/secret-text.js';
import { cookieHeader } from './cookies.js';
import type { AuthNeeds } from './core.js';
import type { Login, LoginReply } from './login.js';
import { requireDomain } from './providers/external-identity.js';
import type { Flow, OAuthProvider } from './providers/oauth-provider.js';

interface StartedFlow extends Flow {
  method: string;
  expires: number;
  /** The console started it, and knows its own login by this value. */
  console?: string;
}

const flowCookie = 'crudwright_oauth';
const flowSeconds = 600;

type Deps = AuthNeeds<'url' | 'settings' | 'operations' | 'storeCipher' | 'externalAccounts' | 'methods'> & {
  login: Login;
};

/**
 * Redirects a browser to a provider and handles the callback. The state is kept in an encrypted cookie, which
 * ties the callback to the browser that started the flow and costs nothing in the store.
 */
export class OAuthLogin {
  constructor(private readonly deps: Deps) {}

  async start(method: string, status: 200 | 302, fromConsole?: string): Promise<Reply<{ location: string }>> {
    const secrets = { state: secretText(32), nonce: secretText(32), verifier: secretText(64) };
    const flow: StartedFlow = { method, expires: Date.now() + flowSeconds * 1000, ...secrets };
    if (this.deps.settings.console_enable) flow.console = fromConsole;
    const location = await this.provider(method).authorizationUrl(this.callbackUrl(method).href, flow);
    const encrypted = this.deps.storeCipher.encrypt(JSON.stringify(flow));
    const cookie = cookieHeader(this.base, flowCookie, encrypted, flowSeconds);
    return new Reply(status, { location }, { location, 'set-cookie': cookie, 'cache-control': 'no-store' });
  }

  async finish(call: Call, method: string): Promise<Reply<LoginReply>> {
    const state = attempt(() => this.flowOf(call, method))?.console;
    if (state === undefined) {
      const { return_url } = this.provider(method).params;
      const reply = await this.logIn(call, method);
      return return_url === undefined
        ? reply
        : redirect(return_url, { jwt_token: reply.body?.jwt_token ?? '' }, reply);
    }
    const page = this.deps.url() + consolePath(this.deps.operations);
    try {
      const reply = await this.logIn(call, method);
      return redirect(page, { state, jwt_token: reply.body?.jwt_token ?? '' }, reply);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      // Thrown on, so that what the login has written is rolled back.
      const { headers } = redirect(page, { state, error: error.message });
      throw new Problem(error.kind, error.message, {
        status: 303,
        headers: { location: String(headers.location) },
      });
    }
  }

  private async logIn(call: Call, method: string): Promise<Reply<LoginReply>> {
    const { login, externalAccounts } = this.deps;
    const provider = this.provider(method);
    const callback = this.callbackUrl(method);
    for (const [name, value] of Object.entries(call.query)) callback.searchParams.set(name, String(value));

    const { body, headers } = await login.withProvider(call, method, async () => {
      const flow = this.flowOf(call, method);
      const identity = await provider.identify(callback, flow).catch((error: Problem) => {
        call.log.warn({ method, reason: (error.cause as Error).message }, 'A login at a provider failed');
        throw error;
      });
      requireDomain(identity, provider.params);
      return externalAccounts.accountOf(call, identity);
    });
    return new Reply(201, body, { ...headers, 'set-cookie': cookieHeader(this.base, flowCookie, '', 0) });
  }

  private provider(method: string): OAuthProvider {
    const provider = this.deps.methods.providers.get(method);
    if (!provider) throw new Problem('not-found', 'There is no such login provider.');
    return provider;
  }

  private callbackUrl(method: string): URL {
    return new URL(`${this.base}/auth_callback/${encodeURIComponent(method)}`);
  }

  private get base(): string {
    return this.deps.url() + mountOf(this.deps.operations, '/auth_callback/{method}');
  }

  private flowOf(call: Call, method: string): StartedFlow {
    const cookie = readCookie(call, flowCookie) ?? '';
    const flow = attempt(() => JSON.parse(this.deps.storeCipher.decrypt(cookie)) as StartedFlow);
    if (flow?.method === method && flow.expires > Date.now()) return flow;
    const refusal = 'This browser has not started that login, or it took too long. Start again.';
    throw new Problem('unauthenticated', refusal);
  }
}

/** A browser sends a fragment to no server, so the token ends up in no log. */
function redirect(page: string, fragment: Record<string, string>, from?: Reply): Reply<LoginReply> {
  const location = Object.assign(new URL(page), { hash: String(new URLSearchParams(fragment)) }).href;
  return new Reply<LoginReply>(303, undefined, { ...from?.headers, location });
}
