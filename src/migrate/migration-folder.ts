import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { attempt } from '../support/attempt.js';
import { decodeText } from '../support/decode-text.js';
import { SetupError } from '../support/setup-error.js';
import type { TableShape } from './shape.js';

export interface Migration {
  /** The file's name without `.sql`. */
  name: string;
  file: string;
  sql: string;
  checksum: string;
  /** Whether it has a snapshot of the resulting tables beside it, as every generated migration does. */
  generated: boolean;
}

interface Snapshot {
  format: number;
  /** The fingerprint of the tables that the migration starts from. */
  follows?: string;
  tables: TableShape[];
}

const snapshotFormat = 1;

/** The `.sql` files of a folder, in the order of their numbers. */
export function readMigrations(folder: string): Migration[] {
  const entries = existsSync(folder) ? readdirSync(folder) : [];
  const scripts = entries.filter((entry) => /^[^.].*\.sql$/i.test(entry));
  const migrations = scripts.map((entry) => readMigration(folder, entry));
  migrations.sort((a, b) => numberOf(a) - numberOf(b) || (a.name < b.name ? -1 : 1));
  const generated = migrations.filter((migration) => migration.generated);
  for (const [index, migration] of generated.entries()) {
    const previous = generated[index - 1];
    if (!previous || numberOf(previous) !== numberOf(migration)) continue;
    const problem = `${previous.name} and ${migration.name} were generated from the same state, as on two branches.`;
    throw new SetupError(problem, {
      place: { file: folder },
      fix: 'delete the .sql and .json of the one that is not deployed, and run: crudwright migrate generate NAME',
    });
  }
  return migrations;
}

/** The tables as they are after the last of these migrations. */
export function shapesAfter(migrations: readonly Migration[]): TableShape[] {
  const last = migrations.findLast(({ generated }) => generated);
  return last ? readSnapshot(last).tables : [];
}

/** Throws if one of `checked` was generated from a different state than the migrations before it now produce. */
export function assertLinearHistory(migrations: readonly Migration[], checked = migrations): void {
  for (const migration of checked.filter(({ generated }) => generated)) {
    const at = migrations.indexOf(migration);
    const { follows } = readSnapshot(migration);
    if (follows === undefined || follows === fingerprintOf(shapesAfter(migrations.slice(0, at)))) continue;
    const problem = `A migration before ${migration.name} was deleted or added since that was generated.`;
    throw new SetupError(problem, {
      place: { file: migration.file },
      fix: `undo that; or ${howToRegenerate(migrations.slice(at))}`,
    });
  }
}

/** How to generate these again. Each builds on the one before, so all later ones must be deleted too. */
export function howToRegenerate(migrations: readonly Migration[]): string {
  const names = migrations.filter(({ generated }) => generated).map(({ name }) => name);
  return `delete the .sql and .json of ${names.join(' and ')} (unless deployed), and run: crudwright migrate generate NAME`;
}

/** Deletes a migration that has not been applied anywhere. */
export async function deleteMigration(file: string): Promise<void> {
  await rm(file);
  await rm(snapshotFile(file));
}

function readSnapshot(migration: Migration): Snapshot {
  const file = snapshotFile(migration.file);
  const text = decodeText(readFileSync(file), file);
  const snapshot = attempt(() => JSON.parse(text) as Snapshot);
  if (snapshot?.format === snapshotFormat && attempt(() => snapshot.tables.every(isShape))) return snapshot;
  throw new SetupError('This snapshot of the tables is damaged, or was written by a newer crudwright.', {
    place: { file },
    fix: 'restore it from version control, or upgrade crudwright',
  });
}

/** Writes the folder's next migration and its snapshot, and returns the path of the migration. */
export async function writeMigration(
  folder: string,
  title: string,
  sql: string,
  tables: readonly TableShape[],
): Promise<string> {
  const earlier = readMigrations(folder);
  const follows = fingerprintOf(shapesAfter(earlier));
  const number = Math.max(0, ...earlier.map(numberOf)) + 1;
  const file = join(folder, `${String(number).padStart(4, '0')}-${title}.sql`);
  await mkdir(folder, { recursive: true });
  const snapshot = JSON.stringify({ format: snapshotFormat, follows, tables }, undefined, 2);
  await writeFile(snapshotFile(file), `${snapshot}\n`);
  await writeFile(file, sql, { flag: 'wx' });
  return file;
}

function readMigration(folder: string, entry: string): Migration {
  const file = join(folder, entry);
  if (!/^\d/.test(entry)) {
    const problem = 'A migration has no number, so its place in the order is unknown.';
    throw new SetupError(problem, { place: { file }, fix: `start its name with one, as in 0002-${entry}` });
  }
  // A checkout with other line endings is the same migration.
  const sql = decodeText(readFileSync(file), file).replaceAll('\r\n', '\n');
  const name = entry.slice(0, -'.sql'.length);
  return { name, file, sql, checksum: hash('sha256', sql.trim()), generated: existsSync(snapshotFile(file)) };
}

function fingerprintOf(tables: readonly TableShape[]): string {
  return hash('sha256', JSON.stringify(tables)).slice(0, 16);
}

function numberOf({ name }: Migration): number {
  return Number.parseInt(name, 10);
}

function snapshotFile(file: string): string {
  return file.replace(/sql$/i, 'json');
}

function isShape({ table, columns, constraints }: TableShape): boolean {
  return typeof table === 'string' && Array.isArray(columns) && Array.isArray(constraints);
}
