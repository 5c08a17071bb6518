import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A temporary file. Without a name, not even a crash leaves it behind. */
export async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `crudwright-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
