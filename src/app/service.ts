import { hostname } from 'node:os';
import { loadControllers } from '../config/load-controllers.js';
import type { ControllerClass, Toolkit } from '../crud/basic-crud.js';
import { ControllerSet } from '../crud/controller-set.js';
import { Exposure } from '../crud/core/exposure.js';
import { Quotas } from '../crud/write/quotas.js';
import { RecordWriter } from '../crud/write/record-writer.js';
import { isBeyondEngine } from '../document/model/action.js';
import type { Operation, Resource } from '../document/model/model.js';
import { placeholdersOf } from '../document/placeholders.js';
import type { Needs } from '../features/feature.js';
import { createApp } from '../http/create-app.js';
import { addressUrl, drain, listen } from '../http/listener.js';
import { Signatures } from '../http/signatures/signatures.js';
import { Revisions } from '../store/revisions.js';
import { AESEncrypt } from '../support/aes-encrypt.js';
import { createLogger, type Logger } from '../support/logger.js';
import { accountWarnings } from './account-warnings.js';
import { loadBlueprint, withLosses, type Blueprint, type ServiceOptions } from './blueprint.js';
import { features } from './features.js';
import { groupWarnings } from './group-warnings.js';
import { openStores } from './open-stores.js';
import { securityWarnings } from './security-warnings.js';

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
  /** @internal The custom operations that have no handler. */
  readonly unhandled: readonly Operation[];
}

/**
 * Makes a service from its files. A mistake in them, or a store out of reach, is a `SetupError`.
 *
 * @example
 * const service = await createService({ path: 'openapi.yaml', settings: { app_port: 3000 } });
 * console.log(await service.listen());
 */
export async function createService(options: ServiceOptions = {}): Promise<Service> {
  const blueprint = await loadBlueprint(options);
  return assemble(blueprint, options).catch((error: unknown) => {
    throw withLosses(error, blueprint.losses);
  });
}

async function assemble(blueprint: Blueprint, options: ServiceOptions): Promise<Service> {
  const { name, config, layout, resources, operations, own, access } = blueprint;
  const { settings } = config;
  config.requireProductionSettings();
  const signatures = new Signatures(operations, config);
  const classes =
    options.controllers ?? (layout.controllersFile ? await loadControllers(layout.controllersFile) : {});
  const controllers = new ControllerSet(
    resources,
    operations,
    classes as Record<string, ControllerClass>,
    settings.edition,
  );

  const log = createLogger(settings.log_level, name);
  const { onClose, close } = closer(log);
  let url = settings.public_url ?? addressUrl(settings.app_host, settings.app_port);
  try {
    const stores = await openStores(blueprint, { log, onClose, engine: options.engine });
    const exposure = new Exposure(operations, controllers);
    const context = { settings, log, access, resources, exposure, origin: () => url, ...stores };
    const shared = {
      ...context,
      name,
      config,
      root: layout.root,
      writer: new RecordWriter(context),
      quotas: new Quotas(access),
      handlerOf: (operation: Operation) => controllers.handlerOf(operation),
      controller: (resource: string) => controllers.ofResource(resource) as never,
      builtin: (resource: string) => controllers.ofResource(controllers.builtinName(resource)) as never,
    };
    const { parts, created } = await features.create({
      ...shared,
      own,
      operations,
      onClose,
      url: () => url,
      builtinModel: blueprint.builtin,
      hasOwnCode: (operation) => !!(controllers.handlerOf(operation) ?? controllers.ownMethod(operation)),
      builtinResource: (resource) => resources.get(controllers.builtinName(resource)) as Resource,
      storeCipher: new AESEncrypt(stores.secrets.redis),
      revisions: new Revisions(stores.store),
    });
    for (const feature of created)
      for (const named of Object.entries(feature.controllers ?? {})) controllers.addBuiltin(...named);

    const { auth, sessions, accountSettings, messenger, jobs, counters, changes, files } = parts;
    const { grants, metrics, rateLimit, registry, mutex } = parts;
    const service: Service = {
      ...shared,
      ...{ auth, sessions, accountSettings, messenger, jobs, counters, changes, files },
      ...{ grants, metrics, rateLimit, registry, mutex },
      aggregate: (call, resource, query = {}) => controllers.ofResource(resource).$aggregate(call, query),
      blueprint,
      close,
      get url() {
        return url;
      },
      get firstAdminPassword() {
        return parts.administrators.firstPassword;
      },
      get unhandled() {
        return own.operations.filter((one) => isBeyondEngine(one, settings) && !controllers.ownMethod(one));
      },
      async listen() {
        const address = await listen(server.app, settings);
        // Others cannot reach an instance at the address that stands for all of them.
        url = settings.public_url ?? address.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${hostname()}:`);
        for (const feature of created) await feature.start?.();
        return address;
      },
    };
    controllers.createRemaining(service);

    const server = await createApp({ ...parts, controllers, signatures });
    onClose(() => drain(server.app, settings));
    for (const feature of created) feature.routes?.(server);
    await stores.database.withLock('first records', async () => {
      for (const feature of created) await feature.prepare?.();
    });
    const cautions = [
      ...securityWarnings(blueprint),
      ...accountWarnings(blueprint),
      ...groupWarnings(blueprint),
    ];
    for (const warning of [...own.warnings, ...access.warnings, ...cautions]) log.warn(warning);
    const placeholders = placeholdersOf(own).map(({ name, fix }) => `${name}: ${fix}`);
    if (placeholders.length > 0)
      log.warn({ placeholders }, 'Replies require these members, and nothing fills them');
    return service;
  } catch (error) {
    await close();
    throw error;
  }
}

/** Closes what was opened, last first and only once. One part that fails must not keep the others open. */
function closer(log: Logger): Needs<'onClose'> & Pick<Service, 'close'> {
  const closers: (() => unknown)[] = [];
  let closed: Promise<void> | undefined;
  const closeAll = async (): Promise<void> => {
    for (const close of closers.toReversed()) {
      try {
        await close();
      } catch (error) {
        log.warn({ cause: (error as Error).message }, 'a part of the service did not close cleanly');
      }
    }
  };
  return { onClose: (close) => void closers.push(close), close: () => (closed ??= closeAll()) };
}
