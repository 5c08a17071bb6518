import type { Queryable } from '../database/sql.js';
import type { Edition } from '../document/model/model.js';
import { SchemaHistory } from './schema-history.js';

export async function recordEdition(db: Queryable, service: string, edition: Edition): Promise<void> {
  await db.query(
    `INSERT INTO crudwright_edition (service, edition) VALUES ($1, $2)
     ON CONFLICT (service) DO UPDATE SET edition = excluded.edition, recorded = now()`,
    [service, edition],
  );
}

/** The edition under which the service last ran on this database. A renamed one gets that of the last to run. */
export async function storedEdition(db: Queryable, service: string): Promise<Edition | undefined> {
  const history = new SchemaHistory(db);
  if (!(await history.exists())) return undefined;
  if ((await history.existing(['crudwright_edition'])).length === 0) return 1;
  const [row] = await db.query<{ edition: Edition }>(
    'SELECT edition FROM crudwright_edition ORDER BY service <> $1, recorded DESC LIMIT 1',
    [service],
  );
  return row?.edition;
}
