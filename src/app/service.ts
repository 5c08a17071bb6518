import { hostname } from 'node:os';
import { createAuth } from '../features/auth/create-auth.js';
import { loadBlueprint, type Blueprint, type ServiceOptions } from './blueprint.js';
import { securityCautions } from './cautions.js';
import { loadControllers } from '../config/load-controllers.js';
import { loadSecrets } from '../config/secrets.js';
import type { ControllerClass } from '../crud/controller.js';
import { Database } from '../database/database.js';
import type { Operation } from '../document/model/model.js';
import { ControllerSet } from '../http/controller-set.js';
import { createApp } from '../http/create-app.js';
import { registerDocs } from '../features/docs/register-docs.js';
import { Validator } from '../http/input/validator.js';
import { addressUrl, drain, listen } from '../http/listener.js';
import { createMessenger } from '../features/mail/messenger.js';
import { createMetering } from '../features/metering/create-metering.js';
import { AccountSettings } from '../features/people/account-settings.js';
import { seed } from '../features/seed/seed.js';
import { unreadableFields } from '../migrate/check-secret.js';
import { entitiesOf } from '../migrate/entities.js';
import { prepareDatabase } from '../migrate/prepare-database.js';
import { openStore } from '../store/open-store.js';
import { AESEncrypt } from '../support/aes-encrypt.js';
import { createLogger } from '../support/logger.js';
import type { Toolkit } from './toolkit.js';
import { RunningRelease } from '../migrate/running-release.js';

/** A service whose stores are open and up to date. */
export interface Service extends Toolkit {
  /** The password of `admin`, if this start made that account and no `admin_password` was set. */
  readonly firstAdminPassword?: string;
  /** Starts to answer requests, and gives the address as a URL. */
  listen(): Promise<string>;
  /** Leaves the registry, lets requests under way finish, and closes the stores. */
  close(): Promise<void>;

  /** @internal */
  readonly blueprint: Blueprint;
  /** @internal The operations that answer 501. */
  readonly unhandled: readonly Operation[];
}

type Draft = { -readonly [Part in keyof Service]: Service[Part] };

/** Run last first. */
type Closers = (() => unknown)[];

/** Makes a service from its files. A mistake in them, or a store out of reach, is a `SetupError`. */
export async function createService(options: ServiceOptions = {}): Promise<Service> {
  const blueprint = await loadBlueprint(options);
  const { name, config, layout, resources, access } = blueprint;
  config.requireProductionSettings();
  const classes =
    options.controllers ?? (layout.controllersFile ? await loadControllers(layout.controllersFile) : {});

  const { settings } = config;
  const log = createLogger(settings.log_level, name);
  const closers: Closers = [];
  let closed: Promise<void> | undefined;
  // Each part is handed the service as it grows, and uses the parts after its own only once requests come.
  const service = {
    name,
    root: layout.root,
    blueprint,
    config,
    settings,
    log,
    resources,
    access,
  } as unknown as Draft;
  service.url = settings.public_url ?? addressUrl(settings.app_host, settings.app_port);
  service.close = () => (closed ??= closeAll(service, closers));
  try {
    const controllers = new ControllerSet(
      service,
      blueprint.operations,
      classes as Record<string, ControllerClass>,
    );
    service.controller = (resource) => controllers.ofResource(resource) as never;
    service.builtin = (resource) =>
      service.controller(resources.has(`builtin.${resource}`) ? `builtin.${resource}` : resource);
    await openStores(service, closers, options);
    await addParts(service, closers);
    controllers.makeAll();
    await addHttp(service, controllers, closers);
    await service.database.withLock('first records', async () => {
      await seed(service, new Validator());
      service.firstAdminPassword = await service.auth.ensureAdmin();
    });
  } catch (error) {
    await service.close();
    throw error;
  }
  for (const warning of [
    ...access.warnings,
    ...securityCautions(blueprint),
    ...service.auth.parts.methods.warnings,
  ]) {
    log.warn(warning);
  }
  return service;
}

async function openStores(service: Draft, closers: Closers, { engine }: ServiceOptions): Promise<void> {
  const { name, settings, log, resources, blueprint } = service;
  service.secrets = loadSecrets(settings);
  const cipher = (service.cipher = new AESEncrypt(service.secrets.db));
  service.store = await openStore(settings, log);
  closers.push(() => service.store.close());
  const entities = entitiesOf(resources.values(), cipher);
  service.database = await Database.open({ settings, log, entities, engine });
  closers.push(() => service.database.close());
  const { migrationsDir } = blueprint.layout;
  const release = (service.release = new RunningRelease(service, blueprint.own.resources));
  await prepareDatabase(service.database, {
    own: blueprint.own.resources,
    serviceName: name,
    migrationsDir,
    cipher,
    log,
    instance: release.instance,
  });
  closers.push(() => release.close());
  await release.start();
  // Not a reason to stop: someone who has lost the secret must still be able to start, and replace the values.
  const served = [...resources.values()].filter((resource) => !release.isOutdated(resource));
  const unreadable = await unreadableFields(service.database, cipher, served);
  if (unreadable.length > 0) {
    log.error(
      `db_aes_secret does not open what is stored in: ${unreadable.join(', ')}. Add the earlier secret to its list.`,
    );
  }
}

async function addParts(service: Draft, closers: Closers): Promise<void> {
  Object.assign(service, createMetering(service));
  closers.push(
    () => service.rateLimit.close(),
    () => service.metrics.close(),
  );
  service.messenger = await createMessenger(service);
  closers.push(() => service.messenger.close());
  Object.assign(service, createAuth(service));
  service.accountSettings = new AccountSettings(service);
}

async function addHttp(service: Draft, controllers: ControllerSet, closers: Closers): Promise<void> {
  const { settings, blueprint } = service;
  const { own, operations } = blueprint;
  const app = await createApp({ service, own, operations, controllers });
  closers.push(() => drain(app, settings));
  registerDocs(app, blueprint);
  service.unhandled = own.operations.filter(
    (operation) => operation.action === 'custom' && !controllers.ownMethod(operation),
  );

  service.listen = async () => {
    const address = await listen(app, settings);
    // Others cannot reach an instance at the address that stands for all of them.
    service.url = settings.public_url ?? address.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${hostname()}:`);
    service.messenger.start();
    closers.push(() => service.registry.close());
    await service.registry.register({ resources: resourceUrls(service) });
    return address;
  };
}

/** The address of each resource's collection, or of its outermost route if it has none. */
function resourceUrls({ url, blueprint }: Service): Record<string, string> {
  const urls = new Map<string, string>();
  const rank = ({ action, route }: Operation): number =>
    route.split('/').length + (action === 'custom' ? 100 : 0);
  for (const { resource, route, keyFrom } of blueprint.operations.toSorted((a, b) => rank(a) - rank(b))) {
    if (!resource || urls.has(resource.name)) continue;
    urls.set(resource.name, url + (keyFrom?.in === 'path' ? route.replace(/\/\{[^/]*$/, '') : route));
  }
  return Object.fromEntries(urls);
}

/** One part that fails to close must not keep the others open. */
async function closeAll({ log }: Service, closers: Closers): Promise<void> {
  for (const close of closers.toReversed()) {
    try {
      await close();
    } catch (error) {
      log.warn({ cause: (error as Error).message }, 'a part of the service did not close cleanly');
    }
  }
}
