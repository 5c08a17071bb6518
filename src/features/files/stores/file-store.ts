import type { FileHandle } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { Problem } from '../../../support/problem.js';

/** Keeps bytes under keys. Whatever keeps it from that is a 503. */
export interface FileStore {
  draft(): Promise<Draft>;
  /** `undefined` if it has no such key. */
  read(key: string, range?: ByteRange): Promise<StoredBytes | undefined>;
  remove(key: string): Promise<void>;
  list(): AsyncIterable<{ key: string; modified: Date }>;
  /** An address to which anyone can PUT exactly `size` bytes for that many seconds. */
  signUpload?(key: string, size: number, seconds: number): Promise<string>;
}

/** A local file for bytes that are still arriving. No key shows a part of them. */
export interface Draft {
  handle: FileHandle;
  /** Once it resolves, the bytes survive a crash. */
  publish(key: string, digest: Digest): Promise<void>;
  close(): Promise<void>;
}

export interface Digest {
  size: number;
  sha256: string;
}

/** Both are inclusive. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface StoredBytes {
  /** Of the whole, whatever the range. */
  size: number;
  body: Readable;
}

/** Where in a store a file's bytes are, and with a `width` its scaled picture. Stored data depends on this. */
export function keyOf(id: string, width?: number): string {
  return `${id.slice(0, 2)}/${id}${width === undefined ? '' : `.w${width}`}`;
}

export function incomingKey(id: string): string {
  return `incoming/${id}`;
}

export function idIn(key: string): string {
  return key.replace(/^.*\//s, '').replace(/\.w\d+$/, '');
}

export function storeFailure(cause: unknown): Problem {
  if (cause instanceof Problem) return cause;
  const isFull = /^(ENOSPC|EDQUOT)$/.test((cause as NodeJS.ErrnoException).code ?? '');
  const detail = `The file store is ${isFull ? 'full' : 'unavailable'}.`;
  return new Problem('unavailable', detail, { cause, headers: { 'retry-after': '5' } });
}

export function failStore(cause: unknown): never {
  throw storeFailure(cause);
}
