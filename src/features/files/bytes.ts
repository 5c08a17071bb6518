import type { Readable } from 'node:stream';
import type { StoredFile } from './files.js';
import { failStore, keyOf, type ByteRange, type FileStore } from './stores/file-store.js';

/** A record's bytes. A store that lacks them is not the one that they were written to, or not all of it. */
export async function openBytes(
  store: FileStore,
  { id, size }: Pick<StoredFile, 'id' | 'size'>,
  range?: ByteRange,
): Promise<Readable> {
  const found = await store.read(keyOf(id), range);
  if (found?.size === size) return found.body;
  found?.body.destroy();
  return failStore(
    new Error(`the store has ${found?.size ?? 'no'} bytes of the file ${id}, and not ${size}`),
  );
}
