import { loadSecrets } from '../config/secrets.js';
import { Database } from '../database/database.js';
import type { Needs } from '../features/feature.js';
import { logUnreadable, unreadableFields } from '../migrate/check-secret.js';
import { prepareDatabase } from '../migrate/prepare-database.js';
import { RunningRelease } from '../migrate/running-release.js';
import { openStore } from '../store/open-store.js';
import { AESEncrypt } from '../support/aes-encrypt.js';
import type { Blueprint, ServiceOptions } from './blueprint.js';
import { featureFolders } from './features.js';

/** Opens Redis and the database, or their embedded stand-ins, and brings the tables up to date. */
export async function openStores(
  { name, config: { settings }, layout, resources, own }: Blueprint,
  { log, onClose, engine }: Needs<'log' | 'onClose'> & Pick<ServiceOptions, 'engine'>,
): Promise<Needs<'secrets' | 'cipher' | 'store' | 'database' | 'release'>> {
  const secrets = loadSecrets(settings);
  const cipher = new AESEncrypt(secrets.db);
  const store = await openStore(settings, log);
  onClose(() => store.close());
  const database = await Database.open({
    settings,
    log,
    engine,
    openOrm: async () => (await import('../sql/orm.js')).Orm.open(resources.values(), cipher),
  });
  onClose(() => database.close());

  const release = new RunningRelease({ name, database, log }, own.resources);
  await prepareDatabase(database, {
    own: own.resources,
    serviceName: name,
    edition: settings.edition,
    migrationsDir: layout.migrationsDir,
    featureFolders,
    cipher,
    log,
    instance: release.instance,
  });
  onClose(() => release.close());
  await release.start();
  const served = [...resources.values()].filter((resource) => !release.isOutdated(resource));
  logUnreadable(log, await unreadableFields(database, cipher, served));
  return { secrets, cipher, store, database, release };
}
