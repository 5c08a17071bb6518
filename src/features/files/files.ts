import type { Readable } from 'node:stream';
import type { Call } from '../../crud/core/call.js';

/** A record of the built-in resource `file`. */
export interface StoredFile {
  /** A UUID. */
  id: string;
  /** As it was given. It is never used as a path. */
  name: string;
  /** What the bytes are, whatever the name says. */
  mime_type: string;
  /** In bytes. */
  size: number;
  /** Of the bytes, in hex. */
  sha256: string;
  /** Of a picture. That of a JPEG is the one after it is turned upright. */
  width?: number;
  /** As `width`. */
  height?: number;
  /** What else was sent to the operation of the document that stored it. */
  metadata?: Record<string, unknown>;
  /** Who else may read it. */
  privacy?: 'public' | 'invitee' | 'member' | 'manager' | 'secret';
  /** The list whose people `privacy` is about. */
  list_id?: string | null;
  /** Its owner. */
  uid?: string;
}

/**
 * Stores and reads files, under the policy, the limits and the grant of `call.caller`.
 *
 * @example
 * const { id } = await this.service.files.create(call, pdf, { name: 'invoice.pdf' });
 */
export interface Files {
  /** Stores bytes or a stream as a new file. Its record is part of the call's transaction. */
  create(
    call: Call,
    content: Uint8Array | AsyncIterable<Uint8Array>,
    fields: Pick<StoredFile, 'name' | 'privacy' | 'list_id'>,
  ): Promise<StoredFile>;
  /** A file's record and its bytes. Read the stream to its end, or destroy it. */
  read(call: Call, id: string): Promise<{ file: StoredFile; content: Readable }>;
}
