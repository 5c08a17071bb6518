import { createHash } from 'node:crypto';
import type { Queryable } from '../../database/sql.js';
import { failStore, keyOf, type FileStore } from './stores/file-store.js';
import { Incoming } from './stores/incoming.js';
import { fileTable } from './tables.js';

interface Entry {
  row: string;
  id: string;
  sha256: string;
}

type Outcome = 'copied' | 'present' | 'missing' | 'damaged';

const f = fileTable.as('f');
const batchSize = 8;

/**
 * Copies the bytes of every record, those in the trashcan too, and reads each copy back. What the target has intact is
 * left alone, so it can be repeated. Scaled pictures are made again when they are asked for.
 */
export async function* copyFiles(
  db: Queryable,
  source: FileStore,
  target: FileStore,
): AsyncGenerator<{ id: string; outcome: Outcome }> {
  const sql = `SELECT ${f.rowId}::text AS row, id, sha256 FROM ${f.from} WHERE ${f.rowId} > $1 ORDER BY ${f.rowId} LIMIT ${batchSize}`;
  for (let after: string | undefined = '0'; after;) {
    const entries: Entry[] = await db.query(sql, [after]);
    yield* await Promise.all(
      entries.map(async (entry) => ({ id: entry.id, outcome: await copy(entry, source, target) })),
    );
    after = entries.at(-1)?.row;
  }
}

async function copy({ id, sha256 }: Entry, source: FileStore, target: FileStore): Promise<Outcome> {
  const key = keyOf(id);
  if ((await hashOf(target, key)) === sha256) return 'present';
  const incoming = await Incoming.open(target);
  try {
    const original = await source.read(key);
    if (!original) return 'missing';
    for await (const chunk of original.body) await incoming.write(chunk as Buffer);
    if (incoming.digest.sha256 !== sha256) return 'damaged';
    await incoming.publish(key);
  } finally {
    await incoming.close();
  }
  if ((await hashOf(target, key)) !== sha256)
    failStore(new Error(`the copy of ${id} does not read back as it was written`));
  return 'copied';
}

async function hashOf(store: FileStore, key: string): Promise<string | undefined> {
  const found = await store.read(key);
  const hash = createHash('sha256');
  for await (const chunk of found?.body ?? []) hash.update(chunk as Buffer);
  return found && hash.digest('hex');
}
