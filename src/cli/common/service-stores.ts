import { existsSync } from 'node:fs';
import { findLayout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { embeddedFolder } from '../../database/embedded-folder.js';
import { attempt } from '../../support/attempt.js';
import { SetupError } from '../../support/setup-error.js';

export interface ServiceLocation {
  service?: string;
  dataDir?: string;
}

/** The settings of a service that has a database. Its document, policy and code stay unread. */
export function configOfStores({ service: path, dataDir }: ServiceLocation): ServiceConfig {
  // The stores may be named by options or variables alone, from a folder that holds no service.
  const layout = path === undefined ? (attempt(findLayout) ?? { root: '.' }) : findLayout(path);
  const config = ServiceConfig.load({ ...layout, flags: { data_dir: dataDir } });
  const { settings } = config;
  if (!settings.db_url && !existsSync(embeddedFolder(settings.data_dir))) {
    throw new SetupError(`There is no database in ${settings.data_dir}.`, {
      fix: 'name the service with --service, or give the --data-dir or DB_URL that it runs with',
    });
  }
  return config;
}
