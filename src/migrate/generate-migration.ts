import type { Resource } from '../document/model/model.js';
import { SetupError } from '../support/setup-error.js';
import { hintsOf } from './match-shapes.js';
import { assertLinearHistory, readMigrations, shapesAfter, writeMigration } from './migration-folder.js';
import { assertNoDataLoss, planChanges, type Plan } from './plan-changes.js';
import { shapesOf } from './shapes-of.js';
import { scriptOf, type Step } from './step.js';

export interface MigrationRequest {
  resources: readonly Resource[];
  migrationsDir: string;
  name: string;
  /** The resources and fields whose data may be deleted, as `pet` or `pet.tag`. */
  drop?: readonly string[];
  /** Called with each step that was written. */
  onStep?: (step: Step) => void;
}

/** Writes a migration with the document's changes. Returns its path, or `undefined` if nothing has changed. */
export async function generateMigration(request: MigrationRequest): Promise<string | undefined> {
  const { name, migrationsDir, resources, onStep } = request;
  const words = name.toLowerCase().match(/[\p{L}\p{N}_]+/gu);
  const title = words?.join('-');
  if (!title || Buffer.byteLength(title) > 200) {
    const fix = 'name it as in add-pet-age';
    throw new SetupError('A migration needs a short name with a letter or digit in it.', { fix });
  }
  assertLinearHistory(readMigrations(migrationsDir));
  const plan = planNextMigration(request);
  assertNoDataLoss(plan.removals, `crudwright migrate generate ${title}`, plan.removedMembers);
  const steps = [...plan.steps, ...plan.harmless];
  if (steps.length === 0) return undefined;
  const file = await writeMigration(migrationsDir, title, scriptOf(steps), shapesOf(resources));
  for (const step of steps) onStep?.(step);
  return file;
}

/** The document's changes since the folder's last migration. */
export function planNextMigration({ resources, migrationsDir, drop }: Omit<MigrationRequest, 'name'>): Plan {
  return planChanges(shapesAfter(readMigrations(migrationsDir)), shapesOf(resources), {
    hints: hintsOf(resources),
    drop,
    isSnapshot: true,
    dropCommand: 'crudwright migrate generate NAME',
  });
}
