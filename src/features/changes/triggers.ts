import { isDeepStrictEqual } from 'node:util';
import { quoteName, quoteText, type Queryable } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { alterTables, beginAltering } from '../../migrate/prepare-database.js';
import { instanceTtl } from '../../migrate/releases.js';
import { bookkeepingNames, columnName, storedName, Table } from '../../sql/table.js';
import type { Needs } from '../feature.js';
import { followColumns, type RecordedColumns } from './follow-columns.js';
import { containersOf } from './past-containers.js';
import { secretFields, type Tracked } from './tracked.js';

export type TriggerDeps = Needs<'database' | 'log' | 'access' | 'own' | 'release'>;

interface Source {
  resource: string;
  triggers: string | null;
  columns: RecordedColumns;
  /** Some live instance records its writes. */
  isWanted: boolean;
  exists: boolean;
}

const aliveAmong = (ids: string): string =>
  `ARRAY(SELECT id FROM crudwright_instance WHERE id = ANY (${ids}) AND seen > clock_timestamp() - interval '${instanceTtl}')`;

const selectSources = `SELECT resource, triggers, columns, cardinality(${aliveAmong('instances')}) > 0 AS "isWanted",
  to_regclass(quote_ident(resource)) IS NOT NULL AS exists FROM crudwright_change_source`;

/** Keeps triggers on the tracked tables, and on no others. */
export class Triggers {
  /** With their parents and groups, whose past says who may see what was deleted in them. */
  private readonly recorded: ReadonlySet<Resource>;

  constructor(
    private readonly deps: TriggerDeps,
    tracked: Tracked,
  ) {
    this.recorded = new Set(
      [...tracked.values()].flatMap((one) => [one, ...containersOf(one, deps.access.groups)]),
    );
  }

  async install(): Promise<void> {
    const { database, log, release } = this.deps;
    await alterTables(database, log, async (db, lockTimeout) => {
      await beginAltering(db, lockTimeout);
      const sources = await db.query<Source>(selectSources);
      for (const resource of this.recorded) {
        const known = sources.find((source) => source.resource === resource.table);
        if (!release.isOutdated(resource)) await this.installOn(db, resource, known);
      }
    });
  }

  /**
   * Drops the triggers of this service's tables that no live instance tracks any more, and forgets dropped tables.
   * Returns what is left: any entries to age out, and triggers that another instance still needs.
   */
  async removeUnwanted(): Promise<{ hasSources: boolean; isWaiting: boolean }> {
    const { database, log, own } = this.deps;
    const untracked = own.resources.filter((one) => !this.recorded.has(one)).map(({ table }) => table);
    const isLeftOver = ({ resource, triggers }: Source): boolean =>
      triggers !== null && untracked.includes(resource);
    const isRemovable = (source: Source): boolean =>
      !source.exists || (isLeftOver(source) && !source.isWanted);
    const sources = await database.query<Source>(selectSources);
    if (sources.some(isRemovable)) {
      await alterTables(database, log, async (db, lockTimeout) => {
        await beginAltering(db, lockTimeout);
        for (const source of (await db.query<Source>(selectSources)).filter(isRemovable))
          await remove(db, source);
      });
    }
    return {
      hasSources: sources.length > 0,
      isWaiting: sources.some((one) => isLeftOver(one) && one.isWanted),
    };
  }

  private async installOn(db: Queryable, resource: Resource, known: Source | undefined): Promise<void> {
    const secrets = secretFields(resource, this.deps.own.operations);
    const columns = await columnsOf(db, resource, secrets, known?.columns ?? {});
    const triggers = triggersSql(resource, secrets, columns);
    // A restored or copied database may have the row without the triggers.
    const isInstalled =
      known?.triggers === triggers.join(';') &&
      (await installedOn(db, resource.table)).length === triggers.length;
    if (!isInstalled) {
      await dropTriggers(db, resource.table);
      await db.query(triggers.join(';'));
    }
    if (known && !isDeepStrictEqual(known.columns, columns))
      await followColumns(db, resource, known.columns, columns);
    await db.query(
      `INSERT INTO crudwright_change_source AS s VALUES ($1, $2, $3, $4, ARRAY[$5::text]) ON CONFLICT (resource)
       DO UPDATE SET triggers = $2, columns = $3, kept = $4, instances = ${aliveAmong('s.instances')} || $5::text`,
      [resource.table, triggers.join(';'), columns, this.keptColumns(resource), this.deps.release.instance],
    );
  }

  /** What says who may read a record, and so outlasts its purge. */
  private keptColumns(resource: Resource): string[] {
    const { access } = this.deps;
    const rules = access.policies.get(access.targets.of(resource))?.parts.rules ?? [];
    const inRules = rules.flatMap(({ terms }) =>
      terms.flatMap((term) => ('column' in term ? columnName(term.column) : [])),
    );
    const naming = [...resource.identity, ...resource.references.flatMap(({ fields }) => fields)];
    return [
      ...new Set([...bookkeepingNames, ...inRules, ...naming.flatMap((field) => storedName(field) ?? [])]),
    ];
  }
}

/** A column that only another release knows stays as secret as that has made it. */
async function columnsOf(
  db: Queryable,
  resource: Resource,
  secrets: ReadonlySet<Field>,
  known: RecordedColumns,
): Promise<RecordedColumns> {
  const found = await db.query<{ name: string; type: string }>(
    `SELECT attname AS name, format_type(atttypid, atttypmod) AS type FROM pg_attribute
     WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
    [Table.of(resource).sql],
  );
  const entries = found.map(({ name, type }) => {
    const field = [...resource.fields.values()].find(({ column }) => column === name);
    const earlier = Object.hasOwn(known, name) ? known[name] : undefined;
    const secret = field ? secrets.has(field) : (earlier?.secret ?? false);
    return [name, { field: field?.name ?? earlier?.field ?? null, type, secret }] as const;
  });
  return Object.fromEntries(entries);
}

function triggersSql(resource: Resource, secrets: ReadonlySet<Field>, columns: RecordedColumns): string[] {
  const table = Table.of(resource);
  const [before, after] = [table.as('OLD'), table.as('NEW')];
  const identity = `{${resource.identity.map((field) => JSON.stringify(columnName(field))).join()}}`;
  const leftOut = Object.keys(columns).filter((name) => columns[name]?.secret);
  const logChange = `EXECUTE FUNCTION crudwright_log_change(${[identity, ...leftOut.sort()].map(quoteText).join(', ')})`;
  const ofLinks = [...resource.fields.values()].flatMap((field) => {
    if (!field.links || secrets.has(field)) return [];
    const on = `ON ${quoteName(field.links.table)} REFERENCING`;
    const logLinks = `TABLE AS changed EXECUTE FUNCTION crudwright_log_links(${quoteText(resource.table)})`;
    return [
      `crudwright_link AFTER INSERT ${on} NEW ${logLinks}`,
      `crudwright_unlink AFTER DELETE ${on} OLD ${logLinks}`,
    ];
  });
  return [
    `crudwright_version BEFORE UPDATE ON ${table.sql} FOR EACH ROW
     WHEN (${before.version} = ${after.version} AND (${before.isLive} OR ${after.isLive})) EXECUTE FUNCTION crudwright_raise_version()`,
    `crudwright_write AFTER INSERT OR DELETE ON ${table.sql} FOR EACH ROW ${logChange}`,
    `crudwright_update AFTER UPDATE ON ${table.sql} FOR EACH ROW WHEN (${before.version} <> ${after.version}) ${logChange}`,
    ...ofLinks,
  ].map((trigger) => `CREATE TRIGGER ${trigger}`);
}

/** Those on the table, and on the join tables that name it. */
function installedOn(db: Queryable, table: string): Promise<{ name: string; on: string }[]> {
  return db.query(
    `SELECT tgname AS name, tgrelid::regclass::text AS on FROM pg_trigger
     WHERE (tgrelid = to_regclass(quote_ident($1)) AND tgfoid IN ('crudwright_log_change'::regproc, 'crudwright_raise_version'::regproc))
       OR (tgfoid = 'crudwright_log_links'::regproc AND tgargs = convert_to($1, getdatabaseencoding()) || decode('00', 'hex'))`,
    [table],
  );
}

async function dropTriggers(db: Queryable, table: string): Promise<void> {
  for (const { name, on } of await installedOn(db, table)) await db.query(`DROP TRIGGER ${name} ON ${on}`);
}

async function remove(db: Queryable, { resource, exists }: Source): Promise<void> {
  if (exists) {
    await dropTriggers(db, resource);
    await db.query(
      `WITH skipped AS (UPDATE crudwright_change_head SET head = head + 1 RETURNING head)
       UPDATE crudwright_change_source SET triggers = NULL, gap = (SELECT head FROM skipped) WHERE resource = $1`,
      [resource],
    );
  } else {
    // A later table of this name would number its rows from 1 again.
    for (const table of ['crudwright_change_queue', 'crudwright_change', 'crudwright_change_source'])
      await db.query(`DELETE FROM ${table} WHERE resource = $1`, [resource]);
  }
}
