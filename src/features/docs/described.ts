import type { ServiceConfig } from '../../config/service-config.js';
import type { Operation, ServiceModel } from '../../document/model/model.js';

/** What the docs page and its document are made from. */
export interface Described {
  config: ServiceConfig;
  own: ServiceModel;
  builtin: ServiceModel;
  operations: readonly Operation[];
}
