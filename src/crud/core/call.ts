import { anonymous, type Caller } from '../../access/caller.js';
import type { UnitOfWork } from '../../database/sql.js';
import type { Operation } from '../../document/model/model.js';
import type { Logger } from '../../support/logger.js';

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
  readonly caller: Caller;
  /** Absent when the service's own code makes the call. */
  readonly operation?: Operation;
  readonly params: Params;
  readonly query: Query;
  readonly body: Body;
  /** In a custom operation, the record that the path names, once the policy has allowed the call on it. */
  readonly record: Item;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The client's address, as far as `trusted_proxies` vouch for it. */
  readonly address: string;
  readonly db: UnitOfWork;
  readonly log: Logger;
}

const noRequest = { body: undefined, record: undefined, address: '' };

/** A call that no request caused, made as `caller`, who is anonymous unless given. */
export function internalCall(db: UnitOfWork, log: Logger, caller: Caller = anonymous): Call {
  return { ...noRequest, params: {}, query: {}, headers: {}, caller, db, log };
}

/**
 * The same person and transaction without the policy, the path's parents or the request's preconditions.
 * What it creates belongs to `uid`, which is the caller unless given.
 */
export function asTrusted(call: Pick<Call, 'caller' | 'db' | 'log'>, uid = call.caller.uid): Call {
  const person = uid === call.caller.uid ? call.caller : { ...anonymous, uid };
  return internalCall(call.db, call.log, { ...person, trusted: true });
}

/** An admin or the service's own code. What only they may do, no policy can allow anyone else. */
export function isPrivileged({ caller }: Pick<Call, 'caller'>): boolean {
  return caller.trusted === true || caller.roles.includes('admin');
}
