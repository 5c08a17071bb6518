import { isIP } from 'node:net';
import { join } from 'node:path';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { hasReservedRoutes, reservedPath } from '../../document/builtin-mounts.js';
import type { Job, JobQueue } from '../../jobs/job-queue.js';
import { QueueWorker } from '../../jobs/queue-worker.js';
import type { Needs } from '../feature.js';
import { contactTable, ownedRows, personTable } from '../people/tables.js';
import type { AccountSettings } from '../preferences/account-settings.js';
import { deliverMail } from './mailer.js';
import type { Destination, Message, MessageRequest, SendFunction } from './message.js';
import { isPermanentFailure } from './smtp-refusal.js';
import { oneLine, type Templates } from './templates.js';

type QueuedMessage = Omit<Message, 'id'>;

/** @internal */
export type MessengerDeps = Needs<'name' | 'url' | 'settings' | 'operations' | 'cipher' | 'log'> & {
  accountSettings: AccountSettings;
};

const p = personTable.as('p');
const c = contactTable.as('c');

/**
 * Sends e-mail and SMS. Messages are queued in the database, so they survive a crash or an SMTP outage.
 *
 * @example
 * await this.service.messenger.send(call.db, { uid: call.caller.uid, template: 'welcome' });
 */
export class Messenger {
  /** @internal */
  readonly worker: QueueWorker;
  private customSender?: SendFunction;

  /** @internal */
  constructor(
    private readonly deps: MessengerDeps,
    private readonly templates: Templates,
    private readonly queue: JobQueue,
  ) {
    this.worker = new QueueWorker(queue, (job) => this.deliver(job), deps.log);
  }

  /** Queues a message, which goes out only if `db` commits. False if the person has no contact to send it to. */
  async send(db: UnitOfWork, { uid, to, template, values }: MessageRequest): Promise<boolean> {
    const { deps } = this;
    if (uid === undefined && to === undefined) throw new TypeError('A message needs a uid or a to.');
    const destination =
      typeof to === 'string' ? { type: 'email', info: to } : (to ?? (await firstContact(db, uid)));
    if (!destination) return false;

    const sql = `SELECT name FROM ${p.from} WHERE id = $1 AND ${p.isLive}`;
    const [person] = await db.query<{ name: string | null }>(sql, [uid ?? null]);
    const name = oneLine(person?.name ?? '');
    const base = hasReservedRoutes(deps.operations) ? reservedPath : deps.settings.base_url;
    const url = deps.url();
    const [, origin = url, path = ''] = /^(\w+:\/\/[^/]+)(.*)$/.exec(url) ?? [];
    const standard = { name, service: deps.name, url, base_url: base, origin, base_path: path + base };
    const locale = uid && (await deps.accountSettings.within(db, uid)).lang;
    const sms = destination.type === 'sms';
    const content = this.templates.render(template, { ...standard, ...values }, { locale, sms });
    const message: QueuedMessage = { from: this.sender(), ...this.addressOf(destination), ...content };
    // Encrypted, since a message may carry a token.
    await this.queue.add(db, deps.cipher.encrypt(JSON.stringify(message)));
    db.afterCommit(() => this.worker.wake());
    return true;
  }

  /** Delivers every message through `send`, such as a provider's API, in place of SMTP. */
  sendWith(send: SendFunction): void {
    this.customSender = send;
  }

  private sender(): string {
    const { mail_from, public_url } = this.deps.settings;
    const host = public_url ? new URL(public_url).hostname : '';
    return mail_from ?? `no-reply@${host.includes('.') && !isIP(host) ? host : 'localhost'}`;
  }

  private addressOf({ type, info, carrier }: Destination): Pick<Message, 'to' | 'sms'> {
    if (type !== 'sms') return { to: info };
    const sms = { number: info, carrier: carrier ?? undefined };
    const gateways = Object.entries(this.deps.settings.sms_carriers);
    const gateway = gateways.find(([name]) => name.toLowerCase() === carrier?.toLowerCase())?.[1];
    // North American gateways want the ten digits without the country code.
    const digits = info.replace(/\D/g, '').replace(/^1(?=\d{10}$)/, '');
    return { to: gateway ? `${digits}@${gateway}` : info, sms };
  }

  private async deliver({ id, payload }: Job): Promise<boolean> {
    const { cipher, log, settings } = this.deps;
    try {
      const message = { id, ...(JSON.parse(cipher.decrypt(payload)) as QueuedMessage) };
      const { customSender } = this;
      await (customSender ? customSender(message) : deliverMail(settings, message));
      const outcome =
        settings.smtp_url || customSender ? 'sent' : `saved in ${join(settings.data_dir, 'mail')}`;
      log.info({ messageId: id }, `Message ${outcome}`);
      return true;
    } catch (error) {
      // Not the error itself: that of an HTTP client holds the request, and so the message's token.
      const details = { messageId: id, reason: error instanceof Error ? error.message : 'unknown' };
      const final = isPermanentFailure(error);
      if (final) log.error(details, 'Message refused, and dropped');
      else log.warn(details, 'Message not sent, to be tried again');
      return final;
    }
  }
}

async function firstContact(db: Queryable, uid: string | undefined): Promise<Destination | undefined> {
  const sql = `SELECT type, info, carrier ${ownedRows(c)} AND ${c.status} = 'active' AND muted IS NOT TRUE
    ORDER BY rank, ${c.rowId} LIMIT 1`;
  return (await db.query<Destination>(sql, [uid]))[0];
}
