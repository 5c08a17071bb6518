import type { Resource } from '../document/model/model.js';
import type { Toolkit } from '../app/toolkit.js';

/**
 * Holds the methods of custom operations. One instance serves all requests, so keep a request's state in
 * its `Call`. For a resource, extend `BasicCRUD` instead.
 */
export class Controller {
  constructor(protected readonly service: Toolkit) {}
}

/** What a controllers module exports under the name of a resource, or of a group of custom operations. */
export type ControllerClass = new (service: Toolkit, resource: Resource) => Controller;
