import type { Secrets } from '../config/secrets.js';
import type { BasicCRUD, Engine } from '../crud/basic-crud.js';
import type { Operation, Resource, ServiceModel } from '../document/model/model.js';
import type { HttpServer } from '../http/create-app.js';
import type { HttpDeps } from '../http/http-deps.js';
import type { Revisions } from '../store/revisions.js';
import type { Store } from '../store/store.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';

/** What is there before any feature. */
export interface Platform extends Engine, Pick<HttpDeps, 'name' | 'url' | 'config' | 'own' | 'operations'> {
  /** The model of the built-in routes. */
  builtinModel: ServiceModel;
  /** The folder of the service, or the one that holds its document. */
  root: string;
  store: Store;
  secrets: Secrets;
  /** Encrypts what goes into the store, with `redis_aes_secret`. */
  storeCipher: AESEncrypt;
  revisions: Revisions;
  /** A built-in resource, even if the document has one of the same name. */
  builtinResource: (name: string) => Resource;
  /** Its controller. Call it once the service runs, and not while a feature is being made. */
  builtin: (name: string) => BasicCRUD;
  /** Whether a handler runs in place of the operation, or an override around it. */
  hasOwnCode: (operation: Operation) => boolean;
  /** What is added later is closed earlier. */
  onClose: (close: () => unknown) => void;
}

/** The part of the platform that a piece of code depends on. */
export type Needs<Names extends keyof Platform> = Pick<Platform, Names>;

/** What a feature with controllers of its own needs in order to make them. */
export type ControllerNeeds = Engine & Needs<'builtinResource'>;

/** What a feature's function gives. */
export interface Feature<Provided = unknown> {
  /** For the features after it. */
  provides?: Provided;
  /** By the name of a resource, or the `x-crud-controller`, in its `openapi.yaml`. In a list, further handlers follow it. */
  controllers?: Record<string, object | object[]>;
  /** Adds routes that are no operations, and so bypass the pipeline. */
  routes?(server: HttpServer): void;
  /** Makes its first records. One instance at a time runs it, once all controllers are there. */
  prepare?(): Promise<void>;
  /** Runs once the service listens. */
  start?(): Promise<void> | void;
}
