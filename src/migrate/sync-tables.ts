import { isDeepStrictEqual } from 'node:util';
import { quoteName, type Queryable } from '../database/sql.js';
import { SetupError } from '../support/setup-error.js';
import { isUsedBy, outdatedTables, withRetained } from './compatibility.js';
import { assertNamesFree, tableNameConflict, type MigrationContext } from './context.js';
import { structureSteps } from './follow-structures.js';
import type { Hints } from './match-shapes.js';
import { assertNoDataLoss, planChanges, type Plan, type Removal } from './plan-changes.js';
import { fingerprintOf } from './releases.js';
import { runScript } from './run-script.js';
import { listNames, type RecordedTable } from './schema-history.js';
import type { TableShape } from './shape.js';
import { scriptOf } from './step.js';

const dropCommand = 'crudwright migrate run FILE';

export function planSync(
  recorded: readonly RecordedTable[],
  shapes: readonly TableShape[],
  hints: Hints,
  drop?: readonly string[],
): Plan {
  const before = recorded.map(({ shape }) => shape);
  return planChanges(before, shapes, { hints, dropCommand, drop });
}

/**
 * As `syncTables`, for an instance that starts during a rolling deployment. An older release neither reverts a newer
 * one that is serving nor fails to start over its data, and no release removes what a running one uses.
 */
export async function syncOnStartup(context: MigrationContext, shapes: readonly TableShape[]): Promise<void> {
  const { db, service, releases, log } = context;
  const recorded = await context.history.tables(service, shapes);
  const tables = recorded.map(({ shape }) => shape);
  const fingerprint = fingerprintOf(service, shapes);
  const known = await releases.find(fingerprint);
  const own = known.find((release) => release.fingerprint === fingerprint);
  const others = known.filter((release) => release !== own);
  // The tables may predate the tracking of releases.
  if (!own && tables.length > 0) await releases.record(service, tables);

  const isCompatible = outdatedTables(shapes, tables).length === 0;
  const later = others.filter((other) => own && other.service === service && other.rank > own.rank);
  if (later.some((other) => isCompatible || outdatedTables(other.shapes, shapes).length > 0)) {
    const warning = 'An instance with a later document is serving, so the tables stay as they are.';
    return log.warn(`${warning} To go back to this one, run: ${dropCommand}`);
  }

  const { steps, removals } = planSync(recorded, shapes, context.hints);
  const kept = removals.filter((removal) => others.some((other) => isUsedBy(other.shapes, removal)));
  if (kept.length > 0) {
    const labels = kept.map(({ label }) => label).join(', ');
    log.warn(`The tables keep ${labels} while an instance of another release uses that.`);
  }
  const wanted = kept.length > 0 ? withRetained(shapes, tables, kept) : shapes;
  const isOwn = recorded.every((table) => table.service === service && !table.migrated);
  if (!own || !isCompatible || !isOwn || steps.length === 0) return syncTables(context, wanted);

  await db.query('SAVEPOINT downgrade');
  await syncTables(context, wanted).catch(async (error: unknown) => {
    if (!(error instanceof SetupError)) throw error;
    await db.query('ROLLBACK TO downgrade');
    // It leaves a column alone that it does not know, but would lose such a member at the next write.
    const sql = scriptOf(structureSteps(context, tables, shapes, dropCommand));
    await runScript(db, { sql, shapes }, context.cipher);
    await db.query('ROLLBACK TO downgrade');
    log.warn(`The tables stay as a later document made them, since this one can use them. ${error.message}`);
  });
}

/** Alters the service's tables to match `shapes`, without migration files. Only data that `drop` names is lost. */
export async function syncTables(
  context: MigrationContext,
  shapes: readonly TableShape[],
  drop?: readonly string[],
): Promise<void> {
  const { db, history, service, hints, log, report } = context;
  const wanted = new Map(shapes.map((shape) => [shape.table, shape]));
  const recorded = await history.tables(service, shapes);
  const isAsWanted = ({ name, shape }: RecordedTable): boolean => isDeepStrictEqual(shape, wanted.get(name));
  const foreign = recorded.filter((table) => table.service !== service);
  // Another service's table with the same shape is assumed to be this service's, under its old name.
  const different = foreign.find(
    (table) => planSync([table], [wanted.get(table.name) ?? table.shape], hints).steps.length > 0,
  );
  if (different) throw tableNameConflict(different.name, service, different);
  if (foreign[0]) {
    log.warn(
      `Using the tables of the service "${foreign[0].service}", which are alike: ${listNames(foreign)}`,
    );
  }

  const { steps, removals, newTables } = planSync(recorded, shapes, hints, drop);
  if (recorded.some(({ migrated }) => migrated)) {
    if (steps.length === 0) return;
    throw new SetupError('The document differs from tables that the migrations of a service folder manage.', {
      fix: 'in that folder, run "crudwright migrate generate NAME" and serve the folder; or use another database or --data-dir',
    });
  }
  if (steps.length > 0) {
    await assertNamesFree(context, newTables);
    assertNoDataLoss(await withData(db, removals), dropCommand);
    await runScript(db, { sql: scriptOf(steps), shapes }, context.cipher);
    if (recorded.length > 0) for (const { title } of steps) report(`Changed the tables: ${title}`);
    else report(`Created ${newTables.length} ${newTables.length === 1 ? 'table' : 'tables'}`);
  }
  if (steps.length > 0 || foreign.length > 0 || !recorded.every(isAsWanted)) {
    await history.recordTables(service, shapes, false);
  }
}

async function withData(db: Queryable, removals: readonly Removal[]): Promise<Removal[]> {
  const found: Removal[] = [];
  for (const removal of removals) {
    const table = quoteName(removal.table);
    const condition = removal.column === undefined ? 'TRUE' : `${quoteName(removal.column)} IS NOT NULL`;
    // The lock keeps a running instance from writing between this check and the removal.
    const rows = await db.query(`LOCK TABLE ${table}; SELECT 1 FROM ${table} WHERE ${condition} LIMIT 1`);
    if (rows.length > 0) found.push(removal);
  }
  return found;
}
