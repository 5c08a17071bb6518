import { setFlagsFromString } from 'node:v8';
import type { ServiceOptions } from '../../app/blueprint.js';
import { readEnvFile } from '../../config/env-file.js';
import { findLayout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { settingNames, variableOf, type SettingName } from '../../config/settings-schema.js';
import type { SettingsInput } from '../../config/settings.js';
import type { Service } from '../../app/service.js';
import { exitWithError } from '../common/exit-with-error.js';
import { firstLoginNotice, startupSummary } from '../report/startup-summary.js';
import { checkAddress } from './check-address.js';
import { preopenDatabase } from './preopen-database.js';

export interface ServeRequest {
  path: string;
  flags: Partial<Record<SettingName, string | string[] | boolean>>;
  /** Settings that the service's own files override. */
  settings?: SettingsInput;
  /** Bring generated code and migrations up to date first. */
  generate: boolean;
}

/** Starts a service that runs until the process is told to stop. Returns the address that it listens on. */
export async function runService(
  { path, flags, settings, generate }: ServeRequest,
  onGenerated?: () => void,
): Promise<string> {
  // V8 would take the rows of an import for long-lived, and let a hundred megabytes of them pile up in its old space.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const { root, envFile } = findLayout(path);
  const config = ServiceConfig.load({ root, envFile, flags, options: settings });
  config.requireProductionSettings();
  await checkAddress(config.settings);
  if (envFile) shareWithControllers(envFile);
  const updater = generate ? await import('../generate/update-service.js') : undefined;
  const migration = await updater?.syncWithDocument({ path, flags }).finally(onGenerated);

  const engine = preopenDatabase(config.settings);
  const starting = start({ path, flags, settings, engine }).catch(async (error: unknown) => {
    await engine?.then((opened) => opened.close()).catch(() => undefined);
    if (updater && migration) return updater.revertIfRejected(migration, error);
    throw error;
  });
  stopOnSignal(starting.then(({ service }) => service));
  return (await starting).url;
}

/** Settings stay out of `process.env`, so that a mistake in one is still traced to its line. */
export function shareWithControllers(envFile: string): void {
  for (const [name, value] of Object.entries(readEnvFile(envFile).variables)) {
    if (!settingNames.some((setting) => variableOf(setting) === name)) process.env[name] ??= value;
  }
}

async function start(options: ServiceOptions): Promise<{ service: Service; url: string }> {
  const { createService } = await import('../../app/service.js');
  const { editionOfDatabase } = await import('../../app/bare-edition.js');
  const service = await createService({
    ...options,
    bareEdition: (name, settings) => editionOfDatabase(name, settings, options.engine),
  });
  try {
    const url = await service.listen();
    process.stdout.write(startupSummary(service, url));
    return { service, url };
  } catch (error) {
    // The password exists nowhere else, and no later start will show it.
    process.stdout.write(firstLoginNotice(service));
    await service.close();
    throw error;
  }
}

/** A start in progress finishes first, so that it leaves no half-made database and no unseen password. */
function stopOnSignal(started: Promise<Service>): void {
  let firstSignalAt: number | undefined;
  const stop = (): void => {
    // Ctrl-C arrives twice under npm, which passes it on. Only a later one forces an exit.
    if (firstSignalAt !== undefined) return Date.now() - firstSignalAt > 1000 ? process.exit(1) : undefined;
    firstSignalAt = Date.now();
    started.then((service) => service.close()).then(() => process.exit(0), exitWithError);
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
  // The caller reports a start that fails.
  started.catch(() => undefined);
}
