import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { Problem } from '../../support/problem.js';
import type { Account } from './accounts.js';
import type { AuthNeeds } from './core.js';
import type { TotpOffer } from './second-factor.js';

type Enrolment = { nonce: string; otp_first: string };
type WithCode = { otp?: string };

const noStore = { 'cache-control': 'no-store' };

type Deps = AuthNeeds<'accounts' | 'lockout' | 'secondFactor' | 'sessions'>;

export class TotpController {
  constructor(private readonly deps: Deps) {}

  async offer(call: Call): Promise<Reply<TotpOffer>> {
    const { account } = await this.sessionOf(call);
    return new Reply(200, await this.deps.secondFactor.offer(account), noStore);
  }

  async enrol(call: Call<{ body: Enrolment }>): Promise<Reply<{ backup_codes: string[] }>> {
    const { secondFactor, sessions } = this.deps;
    const { account, sessionId } = await this.sessionOf(call);
    const proof = { ...(await sessions.get(account.uid, sessionId))?.proof, secondFactor: 'given' } as const;
    const codes = await secondFactor.enrol(call.db, account, call.body.nonce, call.body.otp_first);
    call.db.afterCommit(() => sessions.change(account.uid, sessionId, { proof }));
    return new Reply(200, { backup_codes: codes }, noStore);
  }

  /** The code may also be in the query, since some clients send no body with a DELETE. */
  async turnOff(call: Call<{ body: WithCode | undefined; query: WithCode }>): Promise<void> {
    const { lockout, secondFactor } = this.deps;
    const { account } = await this.sessionOf(call);
    const otp = call.body?.otp ?? call.query.otp;
    if (!account.totpSecret) throw new Problem('conflict', 'TOTP is not on.');
    if (otp === undefined) throw Problem.field('otp', 'is required');
    if (!(await lockout.guess(account, () => secondFactor.redeem(account, otp, call.db)))) {
      throw Problem.field('otp', 'is wrong or used', 'forbidden');
    }
    await secondFactor.turnOff(call.db, account);
  }

  /** Whoever finds an API key must not be able to lock its owner out. */
  private async sessionOf({ caller }: Call): Promise<{ account: Account; sessionId: string }> {
    const { uid, sessionId } = caller;
    const account = uid && sessionId ? await this.deps.accounts.byUid(uid) : undefined;
    if (!account || !sessionId)
      throw new Problem('forbidden', 'TOTP is set up in a session, not with an API key.');
    return { account, sessionId };
  }
}
