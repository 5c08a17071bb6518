import type { LoginAttempt, LoginReply } from '../login.js';
import type { AuthParams } from '../session-auth.js';
import type { Call } from '../../../crud/call.js';
import { Controller } from '../../../crud/controller.js';
import type { Reply } from '../../../crud/reply.js';

type ProviderCall = Call<{ params: { method: string } }>;

export class AuthController extends Controller {
  login(call: Call<{ body: LoginAttempt }>): Promise<Reply<LoginReply | { location: string }>> {
    const { auth } = this.service;
    const { method = '' } = call.body;
    return auth.parts.methods.providers.has(method)
      ? auth.parts.oauthLogin.start(method, 200)
      : auth.accountLogin(call, call.body);
  }

  redirect({ params }: ProviderCall): Promise<Reply> {
    return this.service.auth.parts.oauthLogin.start(params.method, 302);
  }

  callback(call: ProviderCall): Promise<Reply<LoginReply>> {
    return this.service.auth.parts.oauthLogin.finish(call, call.params.method);
  }

  methods(): { items: string[]; count: number } {
    const items = this.service.auth.methods();
    return { items, count: items.length };
  }

  params(call: Call): Promise<AuthParams> {
    return this.service.auth.authParams(call);
  }

  async logout({ caller: { uid, sessionId } }: Call): Promise<{ message: string }> {
    const { sessions } = this.service;
    if (uid !== undefined && sessionId !== undefined) await sessions.delete(uid, sessionId);
    return { message: 'Logged out.' };
  }
}
