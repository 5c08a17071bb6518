import { join } from 'node:path';
import { findFile } from '../../config/find-file.js';
import type { BasicCRUD } from '../../crud/basic-crud.js';
import { asTrusted, internalCall, type Call } from '../../crud/call.js';
import { tableOf } from '../../crud/field-sql.js';
import { makeKey } from '../../crud/keys.js';
import { packageRoot } from '../../support/package-root.js';
import type { Toolkit } from '../../app/toolkit.js';
import { SeedRecords, type ValueValidator } from './seed-records.js';

/** Makes the records that a service starts with and that are not there yet. */
export async function seed(service: Toolkit, validator: ValueValidator): Promise<void> {
  const records = new SeedRecords(service, validator);
  records.read(join(packageRoot, 'config', 'seed.yaml'), (name) => service.builtin(name));
  const own = findFile(join(service.root, 'config'), 'seed');
  if (own) records.read(own, (name) => service.controller(name));

  const scopes = service.access.subjectNames.flatMap((name) => [`${name}:read`, `${name}:write`]);
  await service.database.work(async (db) => {
    const call = asTrusted(internalCall(db, service.log));
    await addNames(call, service.builtin('tz'), ['UTC', ...Intl.supportedValuesOf('timeZone')]);
    await addNames(call, service.builtin('scope'), ['full', 'readonly', ...scopes]);
    await records.plant(call);
  });
}

/** In one statement, since there are hundreds. */
async function addNames({ db }: Call, { resource }: BasicCRUD, names: readonly string[]): Promise<void> {
  const table = tableOf(resource);
  const present = await db.query<{ name: string }>(`SELECT name FROM ${table} WHERE _live`);
  const known = new Set(present.map(({ name }) => name));
  const missing = [...new Set(names)].filter((name) => !known.has(name));
  if (missing.length === 0) return;
  const ids = missing.map(() => makeKey(resource, new Map(), { attempt: 0 }));
  await db.query(`INSERT INTO ${table} (id, name) SELECT * FROM unnest($1::text[], $2::text[])`, [
    ids,
    missing,
  ]);
}
