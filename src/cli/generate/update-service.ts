import { loadBlueprint, type Blueprint, type ServiceOptions } from '../../app/blueprint.js';
import { generateMigration } from '../../migrate/generate-migration.js';
import { deleteMigration } from '../../migrate/migration-folder.js';
import { RefusedByData } from '../../migrate/run-script.js';
import { SetupError } from '../../support/setup-error.js';
import { columns, shown } from '../report/text.js';
import { generateCode } from './generate-code.js';

/** Updates the generated code of a service folder, and prints what changed. Gives whether anything did. */
export async function updateCode(options: ServiceOptions): Promise<boolean> {
  return printChanges(await loadFolder(options));
}

/** As `updateCode`, and writes a migration if the document has changed in a way that loses nothing. Gives its file. */
export async function followDocument(options: ServiceOptions): Promise<string | undefined> {
  const blueprint = await loadFolder(options);
  const { own, layout } = blueprint;
  printChanges(blueprint);
  const file =
    layout.migrationsDir &&
    (await generateMigration({
      resources: own.resources,
      migrationsDir: layout.migrationsDir,
      name: 'follow-document',
    }));
  if (file) console.log(`  created  ${shown(file)}`);
  return file;
}

/** Takes back a migration just written if the stored records refused it, since it would block every later one. */
export async function withdrawIfRefused(file: string, error: unknown): Promise<never> {
  const refusal = error instanceof SetupError ? error.cause : undefined;
  if (!(refusal instanceof RefusedByData) || refusal.parts.place?.file !== file) throw error;
  await deleteMigration(file);
  console.log(`  removed  ${shown(file)}`);
  throw new SetupError(refusal.parts.problem, { fix: refusal.parts.fix });
}

async function loadFolder(options: ServiceOptions): Promise<Blueprint> {
  const blueprint = await loadBlueprint(options);
  const { root, document, controllersFile } = blueprint.layout;
  if (controllersFile?.endsWith('.ts')) return blueprint;
  throw new SetupError(`${root} is not a scaffolded service, so it has no generated code.`, {
    fix: `run this in a folder that "crudwright new DIR --openapi ${shown(document)}" has made`,
  });
}

function printChanges(blueprint: Blueprint): boolean {
  const { written, orphans } = generateCode(blueprint);
  const rows = [
    ...written.map(({ change, file }) => [change, shown(file)]),
    ...orphans.map((file) => [
      'unused',
      `${shown(file)}: the document has nothing of that name, so delete or rename it`,
    ]),
  ];
  for (const line of columns(rows)) console.log(line);
  return rows.length > 0;
}
