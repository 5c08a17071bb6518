import { loadBlueprint, type Blueprint, type ServiceOptions } from '../../app/blueprint.js';
import { generateMigration } from '../../migrate/generate-migration.js';
import { deleteMigration } from '../../migrate/migration-folder.js';
import { DataConflictError } from '../../migrate/data-conflicts.js';
import { SetupError } from '../../support/setup-error.js';
import { columns, displayPath } from '../report/text.js';
import { generateCode } from './generate-code.js';

/** Updates the generated code of a service folder, and prints what changed. */
export async function updateCode(path: string, { overlay }: { overlay?: string[] } = {}): Promise<void> {
  console.log(
    printChanges(await loadFolder({ path, flags: { overlay } }))
      ? 'If resources or fields have changed, the tables follow with: crudwright migrate generate NAME'
      : 'The generated code is up to date.',
  );
}

/** As `updateCode`, and writes a migration if the document has changed in a way that loses nothing. Returns its file. */
export async function syncWithDocument(options: ServiceOptions): Promise<string | undefined> {
  const blueprint = await loadFolder(options);
  const { resources } = blueprint.own;
  const { migrationsDir } = blueprint.layout;
  printChanges(blueprint);
  const file =
    migrationsDir && (await generateMigration({ resources, migrationsDir, name: 'follow-document' }));
  if (file) console.log(`  created  ${displayPath(file)}`);
  return file;
}

/** Deletes a migration just written if it failed on the stored records, since it would block every later one. */
export async function revertIfRejected(file: string, error: unknown): Promise<never> {
  const refusal = error instanceof SetupError ? error.cause : undefined;
  if (!(refusal instanceof DataConflictError) || refusal.parts.place?.file !== file) throw error;
  await deleteMigration(file);
  console.log(`  removed  ${displayPath(file)}`);
  throw new SetupError(refusal.parts.problem, { fix: refusal.parts.fix });
}

async function loadFolder(options: ServiceOptions): Promise<Blueprint> {
  const blueprint = await loadBlueprint(options);
  const { root, document, controllersFile } = blueprint.layout;
  if (controllersFile?.endsWith('.ts')) return blueprint;
  throw new SetupError(`${root} is not a scaffolded service, so it has no generated code.`, {
    fix: `run this in a folder that "crudwright new DIR --openapi ${displayPath(document)}" has made`,
  });
}

function printChanges(blueprint: Blueprint): boolean {
  const advice = ': the document has nothing of that name, so delete or rename it';
  const rows = [...generateCode(blueprint)].map(([file, state]) => [
    state,
    displayPath(file) + (state === 'unused' ? advice : ''),
  ]);
  for (const line of columns(rows)) console.log(line);
  return rows.length > 0;
}
