import { createHash } from 'node:crypto';
import type { Queryable } from '../database/sql.js';
import { outdatedTables } from './fits.js';
import type { TableShape } from './shape.js';

export interface KnownRelease {
  fingerprint: string;
  service: string;
  shapes: TableShape[];
  rank: number;
}

export const releaseTables: readonly string[] = ['crudwright_release', 'crudwright_instance'];

/** An instance that has not been seen for this long counts as dead. */
const lifetime = '15 seconds';
/** How many of a service's past releases are still recognised. */
const remembered = 50;

export function fingerprintOf(service: string, shapes: readonly TableShape[]): string {
  const ordered = shapes.toSorted((a, b) => (a.table < b.table ? -1 : 1));
  return createHash('sha256')
    .update(JSON.stringify([service, ordered]))
    .digest('hex')
    .slice(0, 24);
}

/** What a database remembers of the releases that ran on it, and of their instances. */
export class Releases {
  constructor(private readonly db: Queryable) {}

  /** The one with this fingerprint, and all that have a live instance. */
  find(fingerprint: string): Promise<KnownRelease[]> {
    return this.db.query(
      `SELECT fingerprint, service, shapes, rank FROM crudwright_release WHERE fingerprint = $1
       OR fingerprint IN (SELECT fingerprint FROM crudwright_instance WHERE seen > clock_timestamp() - $2::interval)`,
      [fingerprint, lifetime],
    );
  }

  /** A new release ranks above all others. With `promote`, so does a known one. Gives its fingerprint. */
  async record(service: string, shapes: readonly TableShape[], { promote = false } = {}): Promise<string> {
    const fingerprint = fingerprintOf(service, shapes);
    await this.db.query(
      `INSERT INTO crudwright_release (fingerprint, service, shapes, rank)
       SELECT $1, $2, $3::text::json, coalesce(max(rank), 0) + 1 FROM crudwright_release
       ON CONFLICT (fingerprint) DO UPDATE SET rank = excluded.rank WHERE $4`,
      [fingerprint, service, JSON.stringify(shapes), promote],
    );
    return fingerprint;
  }

  async enrol(instance: string, fingerprint: string): Promise<void> {
    await this.db.query('INSERT INTO crudwright_instance (id, fingerprint) VALUES ($1, $2)', [
      instance,
      fingerprint,
    ]);
  }

  /** For the embedded database, whose earlier processes have all ended. */
  async forgetInstances(): Promise<void> {
    await this.db.query('DELETE FROM crudwright_instance');
  }

  /** Notes for each release that may still have an instance which tables it can no longer use. */
  async review(): Promise<void> {
    // An instance that was only cut off for a while may come back, so the dead are kept for days.
    await this.db.query(
      `DELETE FROM crudwright_instance WHERE seen < now() - interval '7 days';
       DELETE FROM crudwright_release r WHERE fingerprint NOT IN (SELECT fingerprint FROM crudwright_instance)
         AND (SELECT count(*) FROM crudwright_release WHERE service = r.service AND rank > r.rank) >= ${remembered}`,
    );
    const tables = await this.db.query<{ shape: TableShape }>('SELECT shape FROM crudwright_tables');
    const current = tables.map(({ shape }) => shape);
    const releases = await this.db.query<KnownRelease>(
      'SELECT fingerprint, shapes FROM crudwright_release WHERE fingerprint IN (SELECT fingerprint FROM crudwright_instance)',
    );
    for (const { fingerprint, shapes } of releases) {
      await this.db.query('UPDATE crudwright_release SET outdated = $2 WHERE fingerprint = $1', [
        fingerprint,
        outdatedTables(shapes, current),
      ]);
    }
  }
}
