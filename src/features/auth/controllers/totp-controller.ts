import type { Account } from '../accounts.js';
import type { TotpOffer } from '../second-factor.js';
import type { Call } from '../../../crud/call.js';
import { Controller } from '../../../crud/controller.js';
import { Reply } from '../../../crud/reply.js';
import { Problem } from '../../../support/problem.js';

type WithCode = { otp?: string };

const noStore = { 'cache-control': 'no-store' };

export class TotpController extends Controller {
  async offer(call: Call): Promise<Reply<TotpOffer>> {
    const { account } = await this.sessionOf(call);
    return new Reply(200, await this.service.auth.parts.secondFactor.offer(account), noStore);
  }

  async enrol(
    call: Call<{ body: { nonce: string; otp_first: string } }>,
  ): Promise<Reply<{ backup_codes: string[] }>> {
    const { auth, sessions } = this.service;
    const { account, sessionId } = await this.sessionOf(call);
    const proof = (await sessions.get(account.uid, sessionId))?.proof;
    const codes = await auth.parts.secondFactor.enrol(call.db, account, call.body.nonce, call.body.otp_first);
    call.db.afterCommit(() =>
      sessions.change(account.uid, sessionId, { proof: { ...proof, secondFactor: 'given' } }),
    );
    return new Reply(200, { backup_codes: codes }, noStore);
  }

  /** The code may also be in the query, since some clients send no body with a DELETE. */
  async turnOff(call: Call<{ body: WithCode | undefined; query: WithCode }>): Promise<void> {
    const { lockout, secondFactor } = this.service.auth.parts;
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
  private async sessionOf({
    caller,
  }: Pick<Call, 'caller'>): Promise<{ account: Account; sessionId: string }> {
    const { uid, sessionId } = caller;
    const account = uid && sessionId ? await this.service.auth.parts.accounts.byUid(uid) : undefined;
    if (!account || !sessionId)
      throw new Problem('forbidden', 'TOTP is set up in a session, not with an API key.');
    return { account, sessionId };
  }
}
