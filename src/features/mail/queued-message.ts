import type { Attachment, Message } from './message.js';

/** A message that waits for delivery. */
export interface QueuedMessage extends Message {
  /** The recipients who are left, once the relay has taken it for the others. */
  pending?: string[];
}

type Stored = Omit<QueuedMessage, 'id' | 'attachments'> & {
  id?: string;
  attachments?: (Omit<Attachment, 'content'> & { content: string })[];
};

export function packMessage(message: QueuedMessage): string {
  const attachments = message.attachments?.map((one) => ({
    ...one,
    content: one.content.toString('base64'),
  }));
  return JSON.stringify({ ...message, attachments } satisfies Stored);
}

/** What earlier releases queued has no id but that of its job. */
export function unpackMessage(text: string, jobId: string): QueuedMessage {
  const { attachments, ...rest } = JSON.parse(text) as Stored;
  const files = attachments?.map((one) => ({ ...one, content: Buffer.from(one.content, 'base64') }));
  return { id: jobId, ...rest, ...(files && { attachments: files }) };
}
