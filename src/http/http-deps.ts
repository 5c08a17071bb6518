import type { Caller } from '../access/caller.js';
import type { ServiceConfig } from '../config/service-config.js';
import type { ControllerSet, Handler } from '../crud/controller-set.js';
import type { CrudContext } from '../crud/core/context.js';
import type { Operation, ServiceModel } from '../document/model/model.js';
import type { Admission } from '../limiter/http/admission.js';
import type { LimitedRequest } from '../limiter/http/request.js';
import type { Signatures } from './signatures/signatures.js';

/** The credentials that a request carries. */
export interface Credentials {
  /** The header that it came in: `Authorization`, or one that carries an API key. */
  kind: 'authorization' | 'apikey';
  /** The header's whole value. */
  value: string;
}

export type CallerRequest = LimitedRequest & { caller: Caller };

/** What serving requests takes from the service and its features. Each part picks what it uses. */
export interface HttpDeps extends CrudContext {
  name: string;
  /** It changes when the service starts to listen. */
  url: () => string;
  config: ServiceConfig;
  controllers: ControllerSet;
  signatures: Signatures;
  /** The model of the service's own document. */
  own: ServiceModel;
  /** Its operations and the built-in ones. */
  operations: readonly Operation[];
  callers: {
    /** Throws a 401 `Problem` if the credentials belong to nobody. */
    resolve(credentials: Credentials): Promise<Caller>;
    /** The cached caller for these credentials. It may be stale, so it must not authorise anything. */
    recall(credentials: Credentials): Caller | undefined;
  };
  boundAccounts: { handlerFor(operation: Operation): Handler };
  rateLimit: {
    admit(request: CallerRequest): Promise<Admission>;
    refund(request: CallerRequest): Promise<void>;
  };
  metrics: {
    observeRequest(request: { resource?: string; status: number; seconds: number; caller?: Caller }): void;
  };
}
