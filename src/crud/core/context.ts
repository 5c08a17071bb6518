import type { AccessControl } from '../../access/access-control.js';
import type { Rights } from '../../access/rights.js';
import type { Settings } from '../../config/settings.js';
import type { Database } from '../../database/database.js';
import type { Resource } from '../../document/model/model.js';
import type { RunningRelease } from '../../migrate/running-release.js';
import type { AESEncrypt } from '../../support/aes-encrypt.js';
import type { Logger } from '../../support/logger.js';
import type { Exposure } from './exposure.js';

/** What reading and writing records takes from the service. */
export interface CrudContext {
  /** The service's settings. */
  readonly settings: Settings;
  /** For work outside a request. In one, use `call.log`. */
  readonly log: Logger;
  /** Encrypts with `db_aes_secret`. */
  readonly cipher: AESEncrypt;
  /** The policy. */
  readonly access: AccessControl;
  /** @internal The document's resources and the built-in ones, by name. */
  readonly resources: ReadonlyMap<string, Resource>;
  /** @internal */
  readonly release: RunningRelease;
  /** @internal */
  readonly exposure: Exposure;
  /** For work outside a request. In one, use `call.db`. */
  readonly database: Database;
  /** @internal What a record's address starts with, where no request says. */
  readonly origin: () => string;
}

/** @internal The resource being read, and the caller's rights on it. */
export interface ReadContext {
  service: CrudContext;
  resource: Resource;
  rights: Rights;
}
