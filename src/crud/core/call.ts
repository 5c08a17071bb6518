import { anonymous, type Caller } from '../../access/caller.js';
import type { UnitOfWork } from '../../database/sql.js';
import type { Operation } from '../../document/model/model.js';
import type { Logger } from '../../support/logger.js';
import type { Shape } from './shape.js';

/** The parts of a request that differ by operation. Generated types narrow them. */
export interface CallInput {
  params?: unknown;
  query?: unknown;
  body?: unknown;
  record?: unknown;
}

type Part<Input, Name extends keyof CallInput, Otherwise> = Name extends keyof Input
  ? Input[Name]
  : Otherwise;

/** One request as a controller sees it: authenticated, validated, and with a transaction of its own. */
export type Call<Input extends CallInput = object> = CallWith<
  Part<Input, 'params', Readonly<Record<string, unknown>>>,
  Part<Input, 'query', Readonly<Record<string, unknown>>>,
  Part<Input, 'body', unknown>,
  Part<Input, 'record', unknown>
>;

/** Has a type parameter for each part, so that a narrower call can be passed on as a plain one. */
export interface CallWith<Params, Query, Body, Item> {
  /** Who makes the call. */
  readonly caller: Caller;
  /** Absent when the service's own code makes the call. */
  readonly operation?: Operation;
  /** The path parameters, converted to their declared types. */
  readonly params: Params;
  /** The query parameters, converted to their declared types and with their defaults. */
  readonly query: Query;
  /** The validated body, or a `Readable` in an operation with `x-crud-stream`. */
  readonly body: Body;
  /** The body's bytes as they were sent. Empty if there are none, or if the operation streams them. */
  readonly rawBody: Buffer;
  /** In a custom operation, the record that the path names, once the policy has allowed the call on it. */
  readonly record: Item;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The client's IP address, read through any `trusted_proxies`. */
  readonly address: string;
  /** The request's unit of work. All writes through it commit or roll back together. */
  readonly db: UnitOfWork;
  /** A logger that adds the request id to each line. */
  readonly log: Logger;
  /** @internal What the reply shows of the operation's resource. By default, every relation that the document has. */
  readonly shape?: Shape;
  /** @internal What the addresses in the reply start with. */
  readonly origin?: () => string;
}

const noRequest = { body: undefined, rawBody: Buffer.alloc(0), record: undefined, address: '' };

/**
 * A call that no request caused, made as `caller`, who is anonymous unless given.
 *
 * @example
 * ```ts
 * import { asTrusted, internalCall, type Service } from 'crudwright';
 *
 * const addNote = (service: Service) =>
 *   service.database.work((db) =>
 *     service.controller('note').create(asTrusted(internalCall(db, service.log)), { title: 'Welcome' }),
 *   );
 * ```
 */
export function internalCall(db: UnitOfWork, log: Logger, caller: Caller = anonymous): Call {
  return { ...noRequest, params: {}, query: {}, headers: {}, caller, db, log };
}

/**
 * The same person and transaction without the policy, the path's parents or the request's preconditions.
 * What it creates belongs to `uid`, which is the caller unless given.
 *
 * @example
 * ```ts
 * import { asTrusted, type BasicCRUD, type Call } from 'crudwright';
 *
 * const countAll = async (notes: BasicCRUD, call: Call) =>
 *   (await notes.find(asTrusted(call), { limit: 0, total: true })).total;
 * ```
 */
export function asTrusted(call: Pick<Call, 'caller' | 'db' | 'log'>, uid = call.caller.uid): Call {
  const person = uid === call.caller.uid ? call.caller : { ...anonymous, uid };
  return internalCall(call.db, call.log, { ...person, trusted: true });
}

/** Whether the caller is an admin or trusted code. No policy can give their privileges to anyone else. */
export function isPrivileged({ caller }: Pick<Call, 'caller'>): boolean {
  return caller.trusted === true || caller.roles.includes('admin');
}
