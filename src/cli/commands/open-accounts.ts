import { existsSync } from 'node:fs';
import { findLayout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { embeddedFolder } from '../../database/embedded-folder.js';
import { createService, type Service } from '../../app/service.js';
import { SetupError } from '../../support/setup-error.js';
import { firstLoginNotice } from '../report/startup-summary.js';
import { templateFile } from '../common/templates.js';
import { attempt } from '../../support/attempt.js';

/**
 * The built-in resources of a service, on that service's stores. Its document, policy and code stay unread, so that
 * a mistake in one of them cannot lock an operator out, and its tables stay as they are.
 */
export async function openAccounts(path: string | undefined, dataDir: string | undefined): Promise<Service> {
  // The stores may be named by options or variables alone, from a folder that holds no service.
  const layout = path === undefined ? (attempt(findLayout) ?? { root: '.' }) : findLayout(path);
  const { settings } = ServiceConfig.load({ ...layout, flags: { data_dir: dataDir } });
  if (!settings.db_url && !existsSync(embeddedFolder(settings.data_dir))) {
    throw new SetupError(`There is no database in ${settings.data_dir}.`, {
      fix: 'name the service with --service, or give the --data-dir or DB_URL that it runs with',
    });
  }
  const service = await createService({
    path: templateFile('no-routes.yaml'),
    flags: { ...settings, service_name: 'crudwright-admin', log_level: 'warn' },
  });
  process.stdout.write(firstLoginNotice(service));
  return service;
}
