import { recipientsOf } from '../features/mail/address.js';
import type { Message } from '../features/mail/message.js';

/**
 * The messages that a service has sent. Each is here once its transaction commits, however it is delivered.
 *
 * @example
 * ```ts
 * import { startService } from 'crudwright/testing';
 *
 * const api = await startService();
 * await api.admin.post('/invoices/1/send');
 * const { subject, attachments } = await api.mailbox.next('ann@example.com');
 * ```
 */
export interface Mailbox {
  /** All of them, oldest first. */
  readonly messages: readonly Message[];
  /** Those to this address or phone number, copies included, in any letter case. */
  to(address: string): Message[];
  /** The oldest of those that `next` has not yet given for it. It waits `timeout` milliseconds, 5000 by default. */
  next(address: string, options?: { timeout?: number }): Promise<Message>;
  /** Forgets the messages so far. */
  clear(): void;
}

/** @internal */
export function createMailbox(): { mailbox: Mailbox; receive: (message: Message) => void } {
  const messages: Message[] = [];
  const given = new Map<string, number>();
  const waiting = new Set<() => void>();

  function to(address: string): Message[] {
    const isWanted = (one?: string): boolean => one?.toLowerCase() === address.toLowerCase();
    return messages.filter(
      (message) => recipientsOf(message).some(isWanted) || isWanted(message.sms?.number),
    );
  }

  function take(address: string): Message | undefined {
    const count = given.get(address.toLowerCase()) ?? 0;
    const message = to(address)[count];
    if (message) given.set(address.toLowerCase(), count + 1);
    return message;
  }

  async function next(address: string, { timeout = 5000 } = {}): Promise<Message> {
    const message = await new Promise<Message | undefined>((resolve) => {
      const finish = (found?: Message): void => {
        clearTimeout(timer);
        waiting.delete(look);
        resolve(found);
      };
      const look = (): void => {
        const found = take(address);
        if (found) finish(found);
      };
      const timer = setTimeout(finish, timeout);
      waiting.add(look);
      look();
    });
    if (message) return message;
    const latest = messages.slice(-5).map((one) => `"${one.subject}" to ${one.to}`);
    const seen = latest.length > 0 ? `The latest were ${latest.join(', ')}.` : 'The mailbox is empty.';
    throw new Error(`No new message to ${address} arrived within ${timeout} ms. ${seen}`);
  }

  function clear(): void {
    messages.length = 0;
    given.clear();
  }

  function receive(message: Message): void {
    messages.push(message);
    for (const look of waiting) look();
  }

  return { mailbox: { messages, to, next, clear }, receive };
}
