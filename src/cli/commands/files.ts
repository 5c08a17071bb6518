import type { ServiceConfig } from '../../config/service-config.js';
import { Database } from '../../database/database.js';
import { copyFiles } from '../../features/files/copy-files.js';
import { openStore } from '../../features/files/stores/open-store.js';
import { sweep as sweepStore } from '../../features/files/sweep.js';
import { createLogger } from '../../support/logger.js';
import { Problem } from '../../support/problem.js';
import { SetupError } from '../../support/setup-error.js';
import { configOfStores, type ServiceLocation } from '../common/service-stores.js';
import { counted, print } from '../report/text.js';

export function copy(to: string, options: ServiceLocation & { from?: string }): Promise<void> {
  return withDatabase(options, async (database, config) => {
    const from = options.from ?? config.settings.file_store_url;
    if (from === to) {
      throw new SetupError('The service is set to that store already, so there is nothing to copy from.', {
        fix: 'name the old store with --from, or leave file_store_url as it was until the copy is done',
      });
    }
    const [source, target] = [await openStore(database, config, from), await openStore(database, config, to)];
    const counts = { copied: 0, present: 0, missing: 0, damaged: 0 };
    for await (const { id, outcome } of copyFiles(database, source, target)) {
      counts[outcome]++;
      if (outcome === 'missing' || outcome === 'damaged')
        print(`The file ${id} is ${outcome} in the old store.`);
    }
    print(
      `Copied and verified ${counted(counts.copied, 'file')}. The new store had ${counts.present} already.`,
    );
    if (counts.missing + counts.damaged === 0) return;
    throw new SetupError(`${counted(counts.missing + counts.damaged, 'file')} could not be copied.`, {
      fix: 'check that the old store is the right one, restore their bytes or purge their records, and run this again',
    });
  });
}

export function sweep(options: ServiceLocation): Promise<void> {
  return withDatabase(options, async (database, config) => {
    const removed = await sweepStore(
      database,
      await openStore(database, config, config.settings.file_store_url),
    );
    print(`Removed ${counted(removed, 'object')} without a record.`);
  });
}

async function withDatabase(
  location: ServiceLocation,
  use: (database: Database, config: ServiceConfig) => Promise<void>,
): Promise<void> {
  const config = configOfStores(location);
  const database = await Database.open({ settings: config.settings, log: createLogger('warn', 'files') });
  try {
    const [found] = await database.query("SELECT WHERE to_regclass('crudwright_file_folder') IS NOT NULL");
    if (!found)
      throw new SetupError('This database has no files yet.', {
        fix: 'check DB_URL, or start the service first',
      });
    await use(database, config);
  } catch (error) {
    if (!(error instanceof Problem && error.cause instanceof Error)) throw error;
    const fix = 'check the URL of the store and its credentials, and run this again';
    throw new SetupError(`A store failed: ${error.cause.message}.`, { fix, cause: error });
  } finally {
    await database.close();
  }
}
