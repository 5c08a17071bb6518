import type { Call } from '../../crud/core/call.js';
import type { Reply } from '../../crud/core/reply.js';
import type { AuthNeeds } from './core.js';
import type { LoginAttempt, LoginReply } from './login.js';
import type { OAuthLogin } from './oauth-login.js';
import type { AuthParams, SessionAuth } from './session-auth.js';

type ProviderCall = Call<{ params: { method: string }; query: { console?: string } }>;

type Deps = AuthNeeds<'methods' | 'sessions'> & { auth: SessionAuth; oauthLogin: OAuthLogin };

export class AuthController {
  constructor(private readonly deps: Deps) {}

  login(call: Call<{ body: LoginAttempt }>): Promise<Reply<LoginReply | { location: string }>> {
    const { auth, methods, oauthLogin } = this.deps;
    const { method = '' } = call.body;
    return methods.providers.has(method) ? oauthLogin.start(method, 200) : auth.accountLogin(call, call.body);
  }

  redirect({ params, query }: ProviderCall): Promise<Reply> {
    return this.deps.oauthLogin.start(params.method, 302, query.console);
  }

  callback(call: ProviderCall): Promise<Reply<LoginReply>> {
    return this.deps.oauthLogin.finish(call, call.params.method);
  }

  methods(): { items: string[]; count: number } {
    const items = this.deps.auth.methods();
    return { items, count: items.length };
  }

  params(call: Call): Promise<AuthParams> {
    return this.deps.auth.authParams(call);
  }

  async logout({ caller: { uid, sessionId } }: Call): Promise<{ message: string }> {
    if (uid !== undefined && sessionId !== undefined) await this.deps.sessions.delete(uid, sessionId);
    return { message: 'Logged out.' };
  }
}
