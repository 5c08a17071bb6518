import { isUtf8 } from 'node:buffer';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { SendMailOptions } from 'nodemailer';
import { ensureDataDir } from '../../config/data-dir.js';
import type { Settings } from '../../config/settings.js';
import { isLoopback } from '../../support/loopback.js';
import { isBareAddress, splitAddress } from './address.js';
import type { Attachment, Message } from './message.js';
import type { QueuedMessage } from './queued-message.js';

/** Why the relay refused one recipient of a message that it took for others. */
export type Refusal = Error & { recipient?: string };

const smtpTimeouts = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 30_000 };

/** The default delivery: by SMTP, or without `smtp_url` to a file in the data folder. */
export async function deliverMail(settings: Settings, message: QueuedMessage): Promise<Refusal[]> {
  const { smtp_url, smtp_require_tls, data_dir } = settings;
  if (!smtp_url) return writeToFolder(data_dir, message).then(() => []);
  if (message.sms && message.to === message.sms.number) {
    throw new Error(`The setting sms_carriers lists no gateway for "${message.sms.carrier}".`);
  }
  const { username, password } = new URL(smtp_url);
  const sendsCredentials = username + password !== '' && !isLoopback(smtp_url);
  return sendBySmtp(smtp_url, smtp_require_tls ?? sendsCredentials, message);
}

async function sendBySmtp(url: string, requireTLS: boolean, message: QueuedMessage): Promise<Refusal[]> {
  const { createTransport } = await import('nodemailer');
  try {
    const sent = await createTransport({ url, requireTLS, ...smtpTimeouts }).sendMail(asMail(message));
    return sent.rejectedErrors ?? [];
  } catch (cause) {
    const { command, message: reason } = cause as Error & { command?: string };
    if (!requireTLS || command !== 'STARTTLS') throw cause;
    throw new Error(`The relay offers no STARTTLS, which smtp_require_tls asks for: ${reason}`, { cause });
  }
}

async function writeToFolder(dataDir: string, message: Message): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const composed = await createTransport({ streamTransport: true, buffer: true }).sendMail(asMail(message));
  const folder = join(dataDir, 'mail');
  ensureDataDir(dataDir);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  // Written elsewhere first, so that whoever watches the folder never reads half a message.
  const draft = join(dataDir, `${message.id}.draft`);
  await writeFile(draft, composed.message, { mode: 0o600 });
  await rename(draft, join(folder, `${new Date().toISOString().replace(/[-:.]/g, '')}-${message.id}.eml`));
}

function asMail(message: QueuedMessage): SendMailOptions {
  const { id, from, to, cc, replyTo, subject, text, html, attachments, pending } = message;
  const domain = /@([^@>\s]+)>?\s*$/.exec(from)?.[1] ?? 'localhost';
  // The setting mail_from may have any form that nodemailer reads.
  const sender = isBareAddress(splitAddress(from).address) ? splitAddress(from) : from;
  return {
    messageId: `<${id}@${domain}>`,
    from: sender,
    // As an object, since text would be read as a list of addresses.
    to: { name: '', address: to },
    cc: cc?.map(splitAddress),
    replyTo: replyTo && splitAddress(replyTo),
    envelope: pending && { from: sender, to: pending },
    subject,
    text,
    html,
    attachments: attachments?.map(asPart),
    disableFileAccess: true,
    disableUrlAccess: true,
    textEncoding: 'quoted-printable',
    headers: { 'Auto-Submitted': 'auto-generated' },
  };
}

function asPart({
  filename,
  contentType,
  content,
}: Attachment): NonNullable<SendMailOptions['attachments']>[0] {
  const lacksCharset = /^text\/(?!.*charset=)/i.test(contentType) && isUtf8(content);
  return {
    filename,
    content,
    contentType: lacksCharset ? `${contentType}; charset=utf-8` : contentType,
    contentDisposition: 'attachment',
    // Any other encoding would change the line ends of a text file.
    contentTransferEncoding: 'base64',
  };
}
