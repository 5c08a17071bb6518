import { join } from 'node:path';
import { findFile } from '../../config/find-file.js';
import type { BasicCRUD } from '../../crud/basic-crud.js';
import { asTrusted, internalCall, type Call } from '../../crud/core/call.js';
import { nameOf } from '../../crud/core/problems.js';
import { makeKey } from '../../crud/write/keys.js';
import type { RecordWriter } from '../../crud/write/record-writer.js';
import { Table } from '../../sql/table.js';
import { packageRoot } from '../../support/package-root.js';
import type { Feature, Needs } from '../feature.js';
import { SeedRecords, type SeedDeps } from './seed-records.js';

type Deps = SeedDeps & Needs<'root' | 'database' | 'log' | 'access' | 'writer' | 'builtin' | 'controller'>;

/** Makes the records that a service starts with and that are not there yet. */
export default function createSeed(deps: Deps): Feature {
  return { prepare: () => seed(deps) };
}

export async function seed(deps: Deps): Promise<void> {
  const { root, database, log, access, writer, builtin } = deps;
  const records = new SeedRecords(deps);
  // The document may have taken the name of a built-in resource.
  records.read(join(packageRoot, 'config', 'seed.yaml'), builtin, [...deps.resources.values()].map(nameOf));
  const own = findFile(join(root, 'config'), 'seed');
  if (own) records.read(own, (name) => deps.controller(name));

  const scopes = access.targets.names.flatMap((name) => [`${name}:read`, `${name}:write`]);
  await database.work(async (db) => {
    const call = asTrusted(internalCall(db, log));
    await addNames(call, writer, builtin('tz'), ['UTC', ...Intl.supportedValuesOf('timeZone')]);
    await addNames(call, writer, builtin('scope'), ['full', 'readonly', ...scopes]);
    await records.create(call);
  });
}

/** In one statement, since there are hundreds. */
async function addNames(
  call: Call,
  writer: RecordWriter,
  { resource }: BasicCRUD,
  names: readonly string[],
): Promise<void> {
  const table = Table.of(resource);
  const { from, isLive } = table.as('r');
  const present = await call.db.query<{ name: string }>(`SELECT name FROM ${from} WHERE ${isLive}`);
  const known = new Set(present.map(({ name }) => name));
  const name = [...new Set(names)].filter((one) => !known.has(one));
  const id = name.map(() => makeKey(resource, new Map(), { attempt: 0 }));
  if (name.length > 0) await writer.insert(call, table, { id, name });
}
