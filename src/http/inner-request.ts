import type { FastifyRequest } from 'fastify';
import type { Operation } from '../document/model/model.js';
import { routerPath } from './protocol/routes.js';

type OwnParts = Pick<FastifyRequest, 'url' | 'params' | 'query' | 'headers' | 'body'>;

/** A request for the operation, as if it had arrived on the connection of `outer`. */
export function innerRequest(outer: FastifyRequest, operation: Operation, own: OwnParts): FastifyRequest {
  const routeOptions = { url: routerPath(operation.route), config: { operation } };
  const parts = { ...own, method: operation.method, routeOptions };
  return Object.create(outer, Object.getOwnPropertyDescriptors(parts)) as FastifyRequest;
}
