import type { Settings } from '../config/settings.js';
import { Database } from '../database/database.js';
import type { EmbeddedEngine } from '../database/embedded-engine.js';
import { hasVersionFile } from '../database/embedded-folder.js';
import { latestEdition, type Edition } from '../document/model/model.js';
import { rethrowAsSetupError } from '../migrate/prepare-database.js';
import { storedEdition } from '../migrate/stored-edition.js';
import { createLogger } from '../support/logger.js';

/** The edition of a document that is served without a service folder: that of its database, or for a new one the latest. */
export async function editionOfDatabase(
  name: string,
  settings: Settings,
  engine?: Promise<EmbeddedEngine>,
): Promise<Edition> {
  if (!settings.db_url && !hasVersionFile(settings.data_dir)) return latestEdition;
  const log = createLogger('silent', name);
  const database = await Database.open({ settings, log, engine, borrowsEngine: engine !== undefined });
  const edition = await storedEdition(database, name)
    .catch(rethrowAsSetupError)
    .finally(() => database.close());
  return edition ?? latestEdition;
}
