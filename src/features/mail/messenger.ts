import { join } from 'node:path';
import type { Call } from '../../crud/core/call.js';
import type { UnitOfWork } from '../../database/sql.js';
import type { Job, JobQueue } from '../../jobs/job-queue.js';
import { QueueWorker } from '../../jobs/queue-worker.js';
import type { Needs } from '../feature.js';
import { recipientsOf } from './address.js';
import { Composer, type ComposerDeps } from './composer.js';
import { deliverMail, type Refusal } from './mailer.js';
import type { Message, MessageRequest, SendFunction } from './message.js';
import { packMessage, unpackMessage, type QueuedMessage } from './queued-message.js';
import { isPermanentFailure } from './smtp-refusal.js';
import type { Templates } from './templates.js';

/** @internal */
export type MessengerDeps = ComposerDeps & Needs<'database' | 'cipher' | 'log'>;

type SendingCall = Pick<Call, 'caller' | 'db'>;

/**
 * Sends e-mail and SMS. Messages are queued in the database, so they survive a crash or an SMTP outage.
 *
 * @example
 * await this.service.messenger.send(call, { uid: call.caller.uid, template: 'welcome' });
 */
export class Messenger {
  /** @internal */
  readonly worker: QueueWorker;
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
    private readonly queue: JobQueue,
  ) {
    this.composer = new Composer(deps, templates);
    this.worker = new QueueWorker(queue, (job) => this.deliver(job), deps.log);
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
    // Encrypted, since a message may carry a token.
    await this.queue.add(db, this.deps.cipher.encrypt(packMessage(message)));
    db.afterCommit(() => this.worker.wake());
  }

  private async deliver({ id, payload }: Job): Promise<boolean> {
    const { cipher, log, settings } = this.deps;
    let messageId = id;
    try {
      const message = unpackMessage(cipher.decrypt(payload), id);
      messageId = message.id;
      const { customSender } = this;
      if (customSender) await customSender(message);
      else await this.requeueRefused(message, await deliverMail(settings, message));
      const outcome =
        settings.smtp_url || customSender ? 'sent' : `saved in ${join(settings.data_dir, 'mail')}`;
      log.info({ messageId }, `Message ${outcome}`);
      return true;
    } catch (error) {
      // Not the error itself: that of an HTTP client holds the request, and so the message's token.
      const details = { messageId, reason: error instanceof Error ? error.message : 'unknown' };
      const final = isPermanentFailure(error);
      if (final) log.error(details, 'Message refused, and dropped');
      else log.warn(details, 'Message not sent, to be tried again');
      return final;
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
