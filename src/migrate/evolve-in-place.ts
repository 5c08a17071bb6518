import { isDeepStrictEqual } from 'node:util';
import { quoteName } from '../database/sql.js';
import { SetupError } from '../support/setup-error.js';
import type { RecordedTable } from './ledger.js';
import type { Renames } from './match-shapes.js';
import { planChanges, type Plan, type Removal } from './plan-changes.js';
import { refuseTakenNames, tableTaken, type Preparation } from './preparation.js';
import { refuseRemovals } from './refuse-removals.js';
import { runScript } from './run-script.js';
import type { TableShape } from './shape.js';
import { scriptOf } from './step.js';
import { isUsedBy, keeping } from './keep-in-use.js';
import { fingerprintOf } from './releases.js';
import { outdatedTables } from './fits.js';

const advice = { dropCommand: 'crudwright migrate run FILE' };

export function planInPlace(
  recorded: readonly RecordedTable[],
  shapes: readonly TableShape[],
  renames: Renames,
  drop?: readonly string[],
): Plan {
  return planChanges(
    recorded.map(({ shape }) => shape),
    shapes,
    { renames, advice, drop },
  );
}

/**
 * As `evolveInPlace`, for an instance that starts beside others. An earlier release neither undoes a later one that
 * is serving nor refuses to start over what that has stored, and no release removes what a live one uses.
 */
export async function evolveForStart(run: Preparation, shapes: readonly TableShape[]): Promise<void> {
  const { db, service, releases, log } = run;
  const recorded = await run.ledger.tables(
    service,
    shapes.map(({ table }) => table),
  );
  const tables = recorded.map(({ shape }) => shape);
  const fingerprint = fingerprintOf(service, shapes);
  const known = await releases.find(fingerprint);
  const own = known.find((release) => release.fingerprint === fingerprint);
  const others = known.filter((release) => release !== own);
  // The tables may be older than the record of releases.
  if (!own && tables.length > 0) await releases.record(service, tables);

  const fits = outdatedTables(shapes, tables).length === 0;
  const later = others.filter((other) => own && other.service === service && other.rank > own.rank);
  if (later.some((other) => fits || outdatedTables(other.shapes, shapes).length > 0)) {
    log.warn(
      `An instance with a later document is serving, so the tables stay as they are. To go back to this one, run: ${advice.dropCommand}`,
    );
    return;
  }

  const { steps, removals } = planInPlace(recorded, shapes, run.renames);
  const kept = removals.filter((removal) => others.some((other) => isUsedBy(other.shapes, removal)));
  if (kept.length > 0) {
    const labels = kept.map(({ label }) => label).join(', ');
    log.warn(`The tables keep ${labels} while an instance of another release uses that.`);
  }
  const wanted = kept.length > 0 ? keeping(shapes, tables, kept) : shapes;
  const isOwn = recorded.every((table) => table.service === service && !table.migrated);
  if (!own || !fits || !isOwn || steps.length === 0) return evolveInPlace(run, wanted);

  await db.query('SAVEPOINT going_back');
  await evolveInPlace(run, wanted).catch(async (error: unknown) => {
    if (!(error instanceof SetupError)) throw error;
    await db.query('ROLLBACK TO going_back');
    log.warn(`The tables stay as a later document made them, since this one can use them. ${error.message}`);
  });
}

/** Makes the service's tables match `shapes`, losing no data but what `drop` names. */
export async function evolveInPlace(
  run: Preparation,
  shapes: readonly TableShape[],
  drop?: readonly string[],
): Promise<void> {
  const wanted = new Map(shapes.map((shape) => [shape.table, shape]));
  const recorded = await run.ledger.tables(run.service, [...wanted.keys()]);
  const isAsWanted = ({ name, shape }: RecordedTable): boolean => isDeepStrictEqual(shape, wanted.get(name));
  const foreign = recorded.filter(({ service }) => service !== run.service);
  // With just the same table, this is taken for the same service under a new name.
  const different = foreign.find(
    (table) => planInPlace([table], [wanted.get(table.name) ?? table.shape], run.renames).steps.length > 0,
  );
  if (different) throw tableTaken(different.name, run.service, different);
  if (foreign[0]) {
    run.log.warn(
      `Using the tables of the service "${foreign[0].service}", which are alike: ${foreign.map(({ name }) => name).join(', ')}`,
    );
  }

  const { steps, removals, newTables } = planInPlace(recorded, shapes, run.renames, drop);
  if (recorded.some(({ migrated }) => migrated)) {
    if (steps.length === 0) return;
    throw new SetupError(
      'The document differs from tables that the migrations of a service folder look after.',
      {
        fix: 'in that folder, run "crudwright migrate generate NAME" and serve the folder; or use another database or --data-dir',
      },
    );
  }
  if (steps.length > 0) {
    await refuseTakenNames(run, newTables);
    refuseRemovals(await withData(run, removals), advice.dropCommand);
    await runScript(run.db, { sql: scriptOf(steps), shapes }, run.cipher);
    if (recorded.length > 0) for (const { about } of steps) run.report(`Changed the tables: ${about}`);
    else run.report(`Created ${newTables.length} ${newTables.length === 1 ? 'table' : 'tables'}`);
  }
  if (steps.length > 0 || foreign.length > 0 || !recorded.every(isAsWanted)) {
    await run.ledger.recordTables(run.service, shapes, false);
  }
}

async function withData({ db }: Preparation, removals: readonly Removal[]): Promise<Removal[]> {
  const found: Removal[] = [];
  for (const removal of removals) {
    const table = quoteName(removal.table);
    const condition = removal.column === undefined ? 'TRUE' : `${quoteName(removal.column)} IS NOT NULL`;
    // The lock keeps a running instance from writing between this look and the removal.
    const rows = await db.query(`LOCK TABLE ${table}; SELECT 1 FROM ${table} WHERE ${condition} LIMIT 1`);
    if (rows.length > 0) found.push(removal);
  }
  return found;
}
