import { hash } from 'node:crypto';
import type { Queryable } from '../database/sql.js';
import { outdatedTables } from './compatibility.js';
import type { TableShape } from './shape.js';

export interface KnownRelease {
  fingerprint: string;
  service: string;
  shapes: TableShape[];
  rank: number;
}

export const releaseTables: readonly string[] = ['crudwright_release', 'crudwright_instance'];

/** An instance that has not been seen for this long counts as dead. */
export const instanceTtl = '15 seconds';
/** How many of a service's past releases are still recognised. */
const releasesKept = 50;

export function fingerprintOf(service: string, shapes: readonly TableShape[]): string {
  const ordered = shapes.toSorted((a, b) => (a.table < b.table ? -1 : 1));
  return hash('sha256', JSON.stringify([service, ordered])).slice(0, 24);
}

/** The database's record of the releases that ran on it, and of their instances. */
export class Releases {
  constructor(private readonly db: Queryable) {}

  /** The one with this fingerprint, and all that have a live instance. */
  find(fingerprint: string): Promise<KnownRelease[]> {
    return this.db.query(
      `SELECT fingerprint, service, shapes, rank FROM crudwright_release WHERE fingerprint = $1
       OR fingerprint IN (SELECT fingerprint FROM crudwright_instance WHERE seen > clock_timestamp() - $2::interval)`,
      [fingerprint, instanceTtl],
    );
  }

  /** Whether this release has run before, and an instance of a later one is alive. */
  async isSuperseded(service: string, shapes: readonly TableShape[]): Promise<boolean> {
    const fingerprint = fingerprintOf(service, shapes);
    const known = await this.find(fingerprint);
    const own = known.find((release) => release.fingerprint === fingerprint);
    return known.some((other) => own && other.service === service && other.rank > own.rank);
  }

  /** A new release ranks above all others. With `promote`, so does a known one. Returns its fingerprint. */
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

  async registerInstance(instance: string, fingerprint: string): Promise<void> {
    const sql = 'INSERT INTO crudwright_instance (id, fingerprint) VALUES ($1, $2)';
    await this.db.query(sql, [instance, fingerprint]);
  }

  /** For the embedded database, whose earlier processes have all ended. */
  async clearInstances(): Promise<void> {
    await this.db.query('DELETE FROM crudwright_instance');
  }

  /** Prunes old rows, and records for each release with instances which tables it can no longer use. */
  async markOutdated(): Promise<void> {
    // An instance may reconnect after a network partition, so dead ones are kept for days.
    await this.db.query(
      `DELETE FROM crudwright_instance WHERE seen < now() - interval '7 days';
       DELETE FROM crudwright_release r WHERE fingerprint NOT IN (SELECT fingerprint FROM crudwright_instance)
         AND (SELECT count(*) FROM crudwright_release WHERE service = r.service AND rank > r.rank) >= ${releasesKept}`,
    );
    const tables = await this.db.query<{ shape: TableShape }>('SELECT shape FROM crudwright_tables');
    const current = tables.map(({ shape }) => shape);
    const releases = await this.db.query<KnownRelease>(
      'SELECT fingerprint, shapes FROM crudwright_release WHERE fingerprint IN (SELECT fingerprint FROM crudwright_instance)',
    );
    const update = 'UPDATE crudwright_release SET outdated = $2 WHERE fingerprint = $1';
    for (const { fingerprint, shapes } of releases)
      await this.db.query(update, [fingerprint, outdatedTables(shapes, current)]);
  }
}
