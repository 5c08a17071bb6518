import type { AccessControl } from '../access/access-control.js';
import type { SessionAuth } from '../features/auth/session-auth.js';
import type { SessionManager } from '../features/auth/session-manager.js';
import type { Secrets } from '../config/secrets.js';
import type { ServiceConfig } from '../config/service-config.js';
import type { Settings } from '../config/settings.js';
import type { BasicCRUD } from '../crud/basic-crud.js';
import type { Database } from '../database/database.js';
import type { Resource } from '../document/model/model.js';
import type { Messenger } from '../features/mail/messenger.js';
import type { Grants } from '../features/metering/grants.js';
import type { Metrics } from '../features/metering/metrics.js';
import type { Mutex } from '../features/metering/mutex.js';
import type { RateLimit } from '../features/metering/rate-limit.js';
import type { ServiceRegistry } from '../features/metering/service-registry.js';
import type { AccountSettings } from '../features/people/account-settings.js';
import type { RunningRelease } from '../migrate/running-release.js';
import type { Store } from '../store/store.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';

/** The long-lived parts of one service. A controller has them as `this.service`. */
export interface Toolkit {
  /** `service_name`, else a name made from the document's title. */
  readonly name: string;
  /** `public_url`, else the address that the service listens on. It has no trailing slash. */
  readonly url: string;
  readonly config: ServiceConfig;
  readonly settings: Settings;
  readonly log: Logger;
  readonly database: Database;
  /** Encrypts with `db_aes_secret`. */
  readonly cipher: AESEncrypt;
  readonly access: AccessControl;
  readonly auth: SessionAuth;
  readonly sessions: SessionManager;
  readonly accountSettings: AccountSettings;
  readonly messenger: Messenger;
  readonly grants: Grants;
  readonly metrics: Metrics;
  readonly rateLimit: RateLimit;
  readonly registry: ServiceRegistry;
  readonly mutex: Mutex;
  /** The controller of a resource: the document's own of that name, else the built-in one. */
  controller<Found extends BasicCRUD<object> = BasicCRUD>(name: string): Found;
  /** The controller of a built-in resource, even if the document has a resource of the same name. */
  builtin<Found extends BasicCRUD<object> = BasicCRUD>(name: string): Found;

  /** @internal */
  readonly store: Store;
  /** @internal */
  readonly secrets: Secrets;
  /** @internal */
  readonly release: RunningRelease;
  /** @internal The document's resources and the built-in ones, by name. */
  readonly resources: ReadonlyMap<string, Resource>;
  /** @internal The folder of the service, or the one that holds its document. */
  readonly root: string;
}
