import { randomUUID } from 'node:crypto';
import type { Settings } from '../../config/settings.js';
import type { Queryable } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import { headBytes, isAmongTypes, kindOf } from './content-type.js';
import type { StoredFile } from './files.js';
import { requirePixels } from './pictures.js';
import type { Owner, Room, StorageGrant } from './storage-grant.js';
import { keyOf, type FileStore } from './stores/file-store.js';
import { Incoming } from './stores/incoming.js';

/** Bytes that are in the store, and need a record. */
export type Content = Omit<StoredFile, 'name'> & { extension?: string };

interface Deps {
  settings: Settings;
  fileStore: FileStore;
  storageGrant: StorageGrant;
}

/** The uploads in progress on this instance. */
export class Uploads {
  private readonly byOwner = new Map<Owner, Set<Upload>>();

  constructor(private readonly deps: Deps) {}

  /** What `use` receives is removed again, unless it calls `keep`. `client` tells anonymous callers apart. */
  async run<Result>(
    db: Queryable,
    { uid: owner = null, client }: { uid?: Owner; client?: string },
    use: (upload: Upload) => Promise<Result>,
  ): Promise<Result> {
    const room = await this.deps.storageGrant.roomOf(db, owner);
    const running = this.byOwner.get(owner) ?? new Set();
    const count = [...running].filter((other) => other.client === client).length;
    if (count >= this.deps.settings.caller_uploads_max) {
      throw new Problem('too-many', `You have ${count} uploads in progress (caller_uploads_max).`, {
        headers: { 'retry-after': '1' },
      });
    }
    const upload = new Upload(this.deps, room, running, client);
    this.byOwner.set(owner, running.add(upload));
    try {
      return await use(upload);
    } finally {
      running.delete(upload);
      if (running.size === 0) this.byOwner.delete(owner);
      await upload.close();
    }
  }
}

/** The files of one request. Their bytes reach the store before any record does, so that no record ever lacks them. */
export class Upload {
  /** What it has received beyond what the grant counts already. */
  bytes = 0;
  private readonly unfinished = new Set<Incoming>();
  private unclaimed: string[] = [];

  constructor(
    private readonly deps: Deps,
    private readonly room: Room,
    private readonly running: ReadonlySet<Upload>,
    readonly client?: string,
  ) {}

  /** Refuses early what is known to have at least this size. */
  expect(size: number): void {
    requireFileSize(this.deps.settings, size);
    this.room.require(size);
  }

  async begin(): Promise<Incoming> {
    const incoming = await Incoming.open(this.deps.fileStore);
    this.unfinished.add(incoming);
    return incoming;
  }

  /** The owner's other uploads count too, or together they could fill the disk before any is refused. */
  write(incoming: Incoming, chunk: Uint8Array): Promise<void> {
    try {
      requireFileSize(this.deps.settings, incoming.size + chunk.length);
      this.bytes += chunk.length;
      this.room.require([...this.running].reduce((sum, { bytes }) => sum + bytes, 0));
    } catch (error) {
      // At once, so that the others can go on.
      this.bytes = 0;
      throw error;
    }
    return incoming.write(chunk);
  }

  /** `mediaTypes` are what the bytes may be. Any, if there are none. */
  async finish(incoming: Incoming, mediaTypes: readonly string[] = []): Promise<Content> {
    const kind = await kindOf(await incoming.head(headBytes));
    if (!(await isAmongTypes(kind.mime_type, mediaTypes))) {
      const detail = `The bytes of the file are ${kind.mime_type}, and not ${mediaTypes.join(' or ')}.`;
      throw new Problem('unsupported-media-type', detail);
    }
    requirePixels(this.deps.settings, kind);
    const id = randomUUID();
    await incoming.publish(keyOf(id));
    this.unclaimed.push(id);
    this.unfinished.delete(incoming);
    await incoming.close();
    return { id, ...kind, ...incoming.digest };
  }

  async add(
    chunks: AsyncIterable<Uint8Array> | Uint8Array[],
    mediaTypes?: readonly string[],
  ): Promise<Content> {
    const incoming = await this.begin();
    for await (const chunk of chunks)
      await this.write(incoming, typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    return this.finish(incoming, mediaTypes);
  }

  /** Call it before the records can commit. A commit that seems to fail may have succeeded, so only the sweep can judge. */
  keep(): void {
    this.unclaimed = [];
  }

  async close(): Promise<void> {
    for (const incoming of this.unfinished) await incoming.close();
    await Promise.allSettled(this.unclaimed.map((id) => this.deps.fileStore.remove(keyOf(id))));
  }
}

export function requireFileSize({ file_bytes_max: bytesMax }: Settings, size: number): void {
  if (size > bytesMax)
    throw new Problem('too-large', `The file is larger than ${bytesMax} bytes (file_bytes_max).`);
}
