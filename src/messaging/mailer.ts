import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { SendMailOptions } from 'nodemailer';
import { ensureDataDir } from '../config/data-dir.js';
import type { Settings } from '../config/settings.js';
import type { Message, SendFunction } from './message.js';

const smtpTimeouts = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 30_000 };

/** The default send function: SMTP, or without `smtp_url` a file for each message in the data folder. */
export function mailer({ smtp_url, data_dir }: Pick<Settings, 'smtp_url' | 'data_dir'>): SendFunction {
  return async (message) => {
    if (!smtp_url) return writeToFolder(data_dir, message);
    if (message.sms && message.to === message.sms.number) {
      throw new Error(`The setting sms_carriers lists no gateway for "${message.sms.carrier}".`);
    }
    return sendBySmtp(smtp_url, message);
  };
}

/** A 5xx to the recipient or to the content is final. One to the login or the sender is ours to mend. */
export function isRefusedForGood(error: unknown): boolean {
  const { responseCode = 0, command } = Object(error) as { responseCode?: number; command?: string };
  return responseCode >= 500 && (command === 'RCPT TO' || command === 'DATA');
}

async function sendBySmtp(url: string, message: Message): Promise<void> {
  const { createTransport } = await import('nodemailer');
  await createTransport({ url, ...smtpTimeouts }).sendMail(asMail(message));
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

function asMail({ id, from, to, subject, text, html }: Message): SendMailOptions {
  const domain = /@([^@>\s]+)>?\s*$/.exec(from)?.[1] ?? 'localhost';
  return {
    messageId: `<${id}@${domain}>`,
    from,
    // As an object, since text would be read as a list of addresses.
    to: { name: '', address: to },
    subject,
    text,
    html,
    textEncoding: 'quoted-printable',
    headers: { 'Auto-Submitted': 'auto-generated' },
  };
}
