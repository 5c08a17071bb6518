import type { Resource } from '../document/model/model.js';
import { SetupError } from '../support/setup-error.js';
import { renamesOf } from './match-shapes.js';
import { readMigrations, requireUnbroken, shapesAfter, writeMigration } from './migration-folder.js';
import { planChanges, type Plan } from './plan-changes.js';
import { refuseRemovals } from './refuse-removals.js';
import { shapesOf } from './shapes-of.js';
import { scriptOf, type Step } from './step.js';

export interface MigrationRequest {
  resources: readonly Resource[];
  migrationsDir: string;
  name: string;
  /** The resources and fields whose data may go, as `pet` or `pet.tag`. */
  drop?: readonly string[];
  /** Is told each step that was written. */
  onStep?: (step: Step) => void;
}

/** Writes what brings the folder's migrations up to the document. Gives the file, unless nothing has changed. */
export async function generateMigration(request: MigrationRequest): Promise<string | undefined> {
  const title = request.name
    .toLowerCase()
    .match(/[\p{L}\p{N}_]+/gu)
    ?.join('-');
  if (!title || Buffer.byteLength(title) > 200) {
    throw new SetupError('A migration needs a short name with a letter or digit in it.', {
      fix: 'name it as in add-pet-age',
    });
  }
  const earlier = readMigrations(request.migrationsDir);
  requireUnbroken(earlier, earlier);
  const { steps, removals } = planNextMigration(request);
  refuseRemovals(removals, `crudwright migrate generate ${title}`);
  if (steps.length === 0) return undefined;
  const file = await writeMigration(
    request.migrationsDir,
    title,
    scriptOf(steps),
    shapesOf(request.resources),
  );
  for (const step of steps) request.onStep?.(step);
  return file;
}

/** What the document has that the folder's migrations do not. */
export function planNextMigration({ resources, migrationsDir, drop }: Omit<MigrationRequest, 'name'>): Plan {
  return planChanges(shapesAfter(readMigrations(migrationsDir)), shapesOf(resources), {
    renames: renamesOf(resources),
    drop,
    advice: { dropCommand: 'crudwright migrate generate NAME' },
  });
}
