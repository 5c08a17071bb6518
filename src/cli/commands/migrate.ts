import { existsSync } from 'node:fs';
import { editionOfDatabase } from '../../app/bare-edition.js';
import { loadBlueprint, type Blueprint } from '../../app/blueprint.js';
import { featureFolders } from '../../app/features.js';
import { loadSecrets, secretsFile } from '../../config/secrets.js';
import type { Settings } from '../../config/settings.js';
import { Database } from '../../database/database.js';
import { embeddedFolder } from '../../database/embedded-folder.js';
import { fileTable } from '../../features/files/tables.js';
import { copyDatabase } from '../../migrate/copy-database.js';
import { generateMigration } from '../../migrate/generate-migration.js';
import { migrationStatus } from '../../migrate/migration-status.js';
import { prepareDatabase, type PrepareOptions } from '../../migrate/prepare-database.js';
import type { Step } from '../../migrate/step.js';
import { AESEncrypt } from '../../support/aes-encrypt.js';
import { createLogger } from '../../support/logger.js';
import { SetupError } from '../../support/setup-error.js';
import { columns, counted, print, printable, displayPath, styled, warnOf } from '../report/text.js';

interface Flags {
  dataDir?: string;
  edition?: string;
  overlay?: string[];
  drop?: string[];
}

export async function generate(name: string, path: string, { drop, overlay }: Flags): Promise<void> {
  const { own, layout, losses } = await loadBlueprint({ path, flags: { overlay } });
  warnOf(losses);
  const { migrationsDir } = layout;
  if (migrationsDir === undefined) {
    const file = displayPath(layout.document);
    throw new SetupError(
      `${file} is not in a service folder, so its tables are updated without migrations.`,
      {
        fix: 'serve it to apply the changes, or make a service folder with: crudwright new DIR --openapi FILE',
      },
    );
  }
  const steps: Step[] = [];
  const onStep = (step: Step): void => void steps.push(step);
  const file = await generateMigration({ resources: own.resources, migrationsDir, name, drop, onStep });
  if (file === undefined) return print('No changes: the migrations match the document.');
  print(
    `Wrote ${displayPath(file)}`,
    ...columns(steps.map(({ title }) => [title])),
    ...steps.flatMap(({ failsIf }) =>
      failsIf ? styled('yellow', printable(`It will stop and change nothing if ${failsIf}.`)) : [],
    ),
    'The next start applies it, as does: crudwright migrate run',
  );
}

export async function run(path: string, flags: Flags): Promise<void> {
  const { drop } = flags;
  const blueprint = await load(path, flags);
  if (drop && blueprint.layout.migrationsDir !== undefined) {
    throw new SetupError('A service folder changes only through its migrations.', {
      fix: 'give --drop to: crudwright migrate generate NAME',
    });
  }
  const options = { ...preparing(blueprint), drop };
  const done = await using(blueprint.config.settings, (database) => prepareDatabase(database, options));
  print(...done.map(printable), 'The database is up to date.');
}

export async function status(path: string, flags: Flags): Promise<void> {
  const blueprint = await load(path, flags);
  const { settings } = blueprint.config;
  const options = migrationSources(blueprint);
  const { migrations, changes } =
    settings.db_url || existsSync(embeddedFolder(settings.data_dir))
      ? await using(settings, (database) => migrationStatus(database, options))
      : await migrationStatus(undefined, options);

  const rows = migrations.map(({ name, builtin, state, applied }) => [
    state,
    builtin ? `${name} (built in)` : name,
    applied?.toISOString().replace(/\.\d+/, '') ?? '',
  ]);
  print(...columns(rows, ''));
  if (changes.length === 0) return;
  const heading =
    options.migrationsDir === undefined
      ? 'The document has changes that the tables lack (serve it, or run: crudwright migrate run FILE):'
      : 'The document has changes that no migration makes (run: crudwright migrate generate NAME):';
  print('', heading, ...columns(changes.map((change) => [change])));
}

export async function copy(path: string, flags: Flags): Promise<void> {
  const blueprint = await load(path, flags, { db_url: null });
  const { settings } = blueprint.config;
  if (!settings.db_url) {
    throw new SetupError('There is no database to copy to.', {
      fix: 'set DB_URL to an empty PostgreSQL database',
    });
  }
  if (!existsSync(embeddedFolder(settings.data_dir))) {
    throw new SetupError(`There is no embedded database in ${displayPath(settings.data_dir)}.`, {
      fix: 'name its folder with --data-dir',
    });
  }
  const embedded = { ...settings, db_url: null };
  const copied = await using(settings, (target) =>
    using(embedded, (source) => copyDatabase(source, target, preparing(blueprint, embedded))),
  );
  const filled = copied.filter(({ rows }) => rows > 0);
  print(
    ...columns(filled.map(({ table, rows }) => [table, counted(rows, 'row')])),
    `Copied ${counted(filled.length, 'table')}. Start the service with the same DB_URL.`,
  );
  if (!settings.file_store_url && filled.some(({ table }) => table === fileTable.name))
    print(
      'The bytes of files are still in the data folder. For production, move them with: crudwright files copy URL',
    );
  const file = displayPath(secretsFile(settings.data_dir));
  if (!settings.db_aes_secret) {
    print(`Encrypted values need the db_aes_secret in ${file}: keep that file, or set DB_AES_SECRET to it.`);
  } else if (loadSecrets(embedded).db.some((secret) => !settings.db_aes_secret?.includes(secret))) {
    print(
      `What was encrypted before you set a secret needs the db_aes_secret in ${file}. List both: DB_AES_SECRET='["yours", "that one"]'`,
    );
  }
}

/** `source` has the settings of the database that says which edition an unpinned document is in. */
async function load(
  path: string,
  { dataDir, edition, overlay }: Flags,
  source: Partial<Settings> = {},
): Promise<Blueprint> {
  const blueprint = await loadBlueprint({
    path,
    flags: { data_dir: dataDir, edition, overlay },
    bareEdition: (name, settings) => editionOfDatabase(name, { ...settings, ...source }),
  });
  warnOf(blueprint.losses);
  return blueprint;
}

function migrationSources({ name, own, layout, config }: Blueprint): Omit<PrepareOptions, 'cipher' | 'log'> {
  return {
    own: own.resources,
    serviceName: name,
    edition: config.settings.edition,
    migrationsDir: layout.migrationsDir,
    featureFolders,
  };
}

function preparing(blueprint: Blueprint, settings = blueprint.config.settings): PrepareOptions {
  const cipher = new AESEncrypt(loadSecrets(settings).db);
  return { ...migrationSources(blueprint), cipher, log: createLogger('warn', blueprint.name) };
}

async function using<Result>(
  settings: Settings,
  use: (database: Database) => Promise<Result>,
): Promise<Result> {
  const database = await Database.open({ settings, log: createLogger('warn', 'migrate') });
  return use(database).finally(() => database.close());
}
