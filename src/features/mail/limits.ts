import type { Settings } from '../../config/settings.js';
import { Problem } from '../../support/problem.js';
import type { Message } from './message.js';

type Limit = 'mail_recipients_max' | 'mail_attachments_max' | 'mail_bytes_max';

export function assertWithinLimits(settings: Settings, message: Message): void {
  const { subject, text, html = '', cc = [], attachments = [] } = message;
  const parts = [subject, text, html, ...attachments.map(({ content }) => content)];
  const bytes = parts.reduce((sum, part) => sum + Buffer.byteLength(part), 0);
  const check = (limit: Limit, amount: number, unit: string): void => {
    if (amount <= settings[limit]) return;
    throw new Problem(
      'too-large',
      `The message has ${amount} ${unit}, and ${limit} allows ${settings[limit]}.`,
    );
  };
  check('mail_recipients_max', 1 + cc.length, 'recipients');
  check('mail_attachments_max', attachments.length, 'attachments');
  check('mail_bytes_max', bytes, 'bytes');
}
