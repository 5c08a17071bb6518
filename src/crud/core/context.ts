import type { AccessControl } from '../../access/access-control.js';
import type { Settings } from '../../config/settings.js';
import type { Resource } from '../../document/model/model.js';
import type { RunningRelease } from '../../migrate/running-release.js';
import type { AESEncrypt } from '../../support/aes-encrypt.js';
import type { Logger } from '../../support/logger.js';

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
}
