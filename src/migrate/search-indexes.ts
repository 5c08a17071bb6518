import type { Database } from '../database/database.js';
import { quoteName, quoteText, type Queryable } from '../database/sql.js';
import type { Field, Resource } from '../document/model/model.js';
import { objectName } from './constraints.js';

interface SearchIndex {
  name: string;
  table: string;
  column: string;
}

const namePattern = '_search_[0-9a-f]{8}';

function wantedBy(resources: readonly Resource[]): SearchIndex[] {
  return resources.flatMap(({ table, fields }) =>
    [...fields.values()].flatMap(({ searched, column }) =>
      searched && column !== undefined ? { name: objectName(table, 'search', [column]), table, column } : [],
    ),
  );
}

/** SQL that holds once the indexes of these fields are built. */
export function indexesReadySql({ table }: Resource, fields: readonly Field[]): string {
  const indexes = fields.map(
    ({ column = '' }) => `to_regclass(${quoteText(quoteName(objectName(table, 'search', [column])))})`,
  );
  return `(SELECT count(*) FROM pg_index WHERE indisvalid AND indexrelid IN (${indexes.join(', ')})) = ${fields.length}`;
}

function existingIn(
  db: Queryable,
  resources: readonly Resource[],
): Promise<{ name: string; valid: boolean }[]> {
  return db.query(
    `SELECT relname AS name, indisvalid AS valid FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
     WHERE indrelid IN (SELECT to_regclass(quote_ident(name)) FROM unnest($1::text[]) name) AND relname ~ $2`,
    [resources.map(({ table }) => table), `${namePattern}$`],
  );
}

/** An index that is left over would keep its column from changing its type. */
export async function dropUnusedSearchIndexes(db: Queryable, resources: readonly Resource[]): Promise<void> {
  const wanted = new Set(wantedBy(resources).map(({ name }) => name));
  for (const { name } of await existingIn(db, resources))
    if (!wanted.has(name)) await db.query(`DROP INDEX ${quoteName(name)}`);
}

/** A build holds a lock that a migration needs. The instance that starts builds the index again. */
export async function cancelSearchIndexBuilds(db: Queryable): Promise<void> {
  await db.query(
    `SELECT pg_cancel_backend(pid) FROM pg_stat_activity
     WHERE datname = current_database() AND usename = current_user AND state = 'active' AND query ~ $1`,
    [`^CREATE INDEX CONCURRENTLY "\\w*${namePattern}"`],
  );
}

/** Builds the trigram indexes of the fields with `x-crud-search`, while the service runs. */
export class SearchIndexBuilder {
  private isBuilding = false;
  private isStopped = false;

  constructor(
    private readonly database: Database,
    private readonly resources: readonly Resource[],
  ) {}

  async build(): Promise<void> {
    const { database } = this;
    if ((await this.missing()).length === 0) return;
    await database
      .withLock('search indexes', async () => {
        await database.maintain('CREATE EXTENSION IF NOT EXISTS pg_trgm');
        const [{ schema } = { schema: '' }] = await database.query<{ schema: string }>(
          "SELECT extnamespace::regnamespace::text AS schema FROM pg_extension WHERE extname = 'pg_trgm'",
        );
        for (const { name, table, column } of await this.missing()) {
          const [index, on] = [name, table].map(quoteName);
          if (this.isStopped) return;
          this.isBuilding = true;
          // A build that was interrupted leaves an index that is never used.
          await database.maintain(`DROP INDEX CONCURRENTLY IF EXISTS ${index}`);
          // Each search reads the whole list of pending entries, so that is kept short.
          await database.maintain(`CREATE INDEX CONCURRENTLY ${index} ON ${on}
          USING gin (${quoteName(column)} ${schema}.gin_trgm_ops) WITH (gin_pending_list_limit = 256)`);
          await database.maintain(`ANALYZE ${on}`);
        }
      })
      .catch((error: unknown) => {
        if (!this.isStopped) throw error;
      })
      .finally(() => (this.isBuilding = false));
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    if (this.isBuilding && !this.database.embedded) await cancelSearchIndexBuilds(this.database);
  }

  private async missing(): Promise<SearchIndex[]> {
    const wanted = wantedBy(this.resources);
    const existing = wanted.length > 0 ? await existingIn(this.database, this.resources) : [];
    return wanted.filter(({ name }) => !existing.some((index) => index.name === name && index.valid));
  }
}
