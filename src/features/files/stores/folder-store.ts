import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import {
  failStore,
  incomingKey,
  type ByteRange,
  type Draft,
  type FileStore,
  type StoredBytes,
} from './file-store.js';

const chunkBytes = 262_144;

/** A folder, which several instances may share. */
export class FolderStore implements FileStore {
  private isMade = false;

  constructor(private readonly root: string) {}

  async draft(): Promise<Draft> {
    const path = join(this.root, incomingKey(randomUUID()));
    await this.makeFolderOf(path).catch(failStore);
    const handle = await open(path, 'wx+', 0o600).catch(failStore);
    const publish = async (target: string): Promise<void> => {
      await Promise.all([handle.sync(), this.makeFolderOf(target)]);
      await rename(path, target);
      await syncFolder(dirname(target));
    };
    return {
      handle,
      publish: (key) => publish(join(this.root, key)).catch(failStore),
      close: () => handle.close().finally(() => rm(path, { force: true })),
    };
  }

  async read(key: string, range?: ByteRange): Promise<StoredBytes | undefined> {
    const handle = await open(join(this.root, key)).catch(unlessAbsent);
    if (!handle) return undefined;
    const { size } = await handle
      .stat()
      .catch((cause: unknown) => handle.close().finally(() => failStore(cause)) as never);
    const highWaterMark = Math.min(chunkBytes, size + 1);
    return { size, body: handle.createReadStream({ ...range, highWaterMark }) };
  }

  remove(key: string): Promise<void> {
    return rm(join(this.root, key), { force: true }).catch(failStore);
  }

  async *list(prefix = ''): AsyncGenerator<{ key: string; modified: Date }> {
    const entries = await readdir(join(this.root, prefix), { withFileTypes: true }).catch(unlessAbsent);
    for (const entry of entries ?? []) {
      const key = prefix + entry.name;
      if (entry.isDirectory()) yield* this.list(`${key}/`);
      const found = entry.isFile() && (await stat(join(this.root, key)).catch(unlessAbsent));
      if (found) yield { key, modified: found.mtime };
    }
  }

  /** The root is made only once. If it goes missing later, as an unmounted volume does, writes fail and land nowhere else. */
  private async makeFolderOf(path: string): Promise<void> {
    if (!this.isMade) await mkdir(this.root, { recursive: true, mode: 0o700 });
    this.isMade = true;
    try {
      await mkdir(dirname(path));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EEXIST') return;
      throw error;
    }
    await syncFolder(this.root);
  }
}

/** Makes the names in a folder survive a loss of power. Windows has no such call. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}

function unlessAbsent(cause: NodeJS.ErrnoException): undefined {
  return cause.code === 'ENOENT' ? undefined : failStore(cause);
}
