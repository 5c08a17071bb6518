import { join } from 'node:path';
import type { Call } from '../../crud/core/call.js';
import { Semaphore } from '../../database/semaphore.js';
import type { UnitOfWork } from '../../database/sql.js';
import { mailJob } from '../../jobs/queue-names.js';
import type { Needs } from '../feature.js';
import type { Dispatcher } from '../jobs/dispatcher.js';
import { recipientsOf } from './address.js';
import { Composer, type ComposerDeps } from './composer.js';
import { deliverMail, type Refusal } from './mailer.js';
import type { Message, MessageRequest, SendFunction } from './message.js';
import { packMessage, unpackMessage, type QueuedMessage } from './queued-message.js';
import { isPermanentFailure } from './smtp-refusal.js';
import type { Templates } from './templates.js';

/** @internal */
export type MessengerDeps = ComposerDeps & Needs<'database' | 'log'>;

type SendingCall = Pick<Call, 'caller' | 'db'>;

/** The pauses between them double up to 9 to 18 hours, and add up to about four days. */
const retries = 21;
const concurrency = 5;

/**
 * Sends e-mail and SMS. Messages are queued in the database, so they survive a crash or an SMTP outage.
 *
 * @example
 * await this.service.messenger.send(call, { uid: call.caller.uid, template: 'welcome' });
 */
export class Messenger {
  /** @internal Counts recipients against the caller's grants. Metering sets it, being made after mail. */
  spend?: (call: SendingCall, type: 'email' | 'sms', recipients: number) => Promise<void>;
  /** @internal Hears of each message once the work that sent it has committed. */
  onCommitted?: (message: Message) => void;
  private readonly composer: Composer;
  private customSender?: SendFunction;

  /** @internal */
  constructor(
    private readonly deps: MessengerDeps,
    templates: Templates,
    private readonly dispatcher: Dispatcher,
  ) {
    this.composer = new Composer(deps, templates);
    dispatcher.define({
      name: mailJob,
      retries,
      concurrency,
      slots: new Semaphore(concurrency),
      grace: 2,
      failure: 'Message not sent',
      run: (_call, text, id) => this.deliver(unpackMessage(text, id)),
    });
  }

  /**
   * Queues a message, which goes out only if the work commits. False if the person has no contact to send it to.
   * Given a call, each recipient counts against its caller's mail grants. Given `call.db`, nobody's are used.
   */
  async send(work: SendingCall | UnitOfWork, request: MessageRequest): Promise<boolean> {
    const [call, db] = 'caller' in work ? [work, work.db] : [undefined, work];
    const message = await this.composer.compose(db, request);
    if (!message) return false;
    if (call?.caller.uid)
      await this.spend?.(call, message.sms ? 'sms' : 'email', recipientsOf(message).length);
    await this.enqueue(db, message);
    db.afterCommit(() => this.onCommitted?.(message));
    return true;
  }

  /** Delivers every message through `send`, such as a provider's API, in place of SMTP. */
  sendWith(send: SendFunction): void {
    this.customSender = send;
  }

  private async enqueue(db: UnitOfWork, message: QueuedMessage): Promise<void> {
    await this.dispatcher.enqueue(db, { name: mailJob, retries, text: packMessage(message) });
  }

  private async deliver(message: QueuedMessage): Promise<void> {
    const { log, settings } = this.deps;
    const messageId = message.id;
    try {
      const { customSender } = this;
      if (customSender) await customSender(message);
      else await this.requeueRefused(message, await deliverMail(settings, message));
      const outcome =
        settings.smtp_url || customSender ? 'sent' : `saved in ${join(settings.data_dir, 'mail')}`;
      log.info({ messageId }, `Message ${outcome}`);
    } catch (error) {
      // Not the error itself: that of an HTTP client holds the request, and so the message's token.
      const reason = error instanceof Error ? error.message : 'unknown';
      if (!isPermanentFailure(error)) throw Object.assign(new Error(reason), { messageId });
      log.error({ messageId, reason }, 'Message refused, and dropped');
    }
  }

  /** A relay can take a message for some recipients only. Retrying all of it would repeat it to those. */
  private async requeueRefused(message: QueuedMessage, refusals: readonly Refusal[]): Promise<void> {
    const { database, log } = this.deps;
    for (const { message: reason } of refusals.filter(isPermanentFailure))
      log.error({ messageId: message.id, reason }, 'Message refused for one recipient');
    const pending = refusals.flatMap((refusal) =>
      isPermanentFailure(refusal) ? [] : (refusal.recipient ?? []),
    );
    if (pending.length > 0) await database.work((db) => this.enqueue(db, { ...message, pending }));
  }
}
