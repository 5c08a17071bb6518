import type { Action, Schema } from '../model/model.js';
import type { Endpoint } from '../read/read-endpoints.js';
import type { Segment } from '../read/segments.js';
import type { Located } from './locate-record.js';

export type CrudAction = Exclude<Action, 'custom'>;

/** An operation that has the shape of a CRUD action. */
export interface Usage {
  endpoint: Endpoint;
  action: CrudAction;
  /** The path parameter that names the record. */
  keyParameter?: string;
  sent?: Located;
  shown?: Located;
}

/** A path such as `/pets`, with the operations on it and on its items. */
export interface Collection {
  segments: Segment[];
  /** The position in `segments` of the word that names the records; -1 when no word does. */
  nounAt: number;
  /** Singular, in snake case. */
  noun: string;
  /** The fullest account of one record that its operations give. */
  record?: Schema;
  usages: Usage[];
}

/** The collections that are one resource, before it has fields. */
export interface Draft {
  name: string;
  noun: string;
  record: Schema;
  collections: Collection[];
}

/** Why an operation that looked like CRUD is left to a controller. */
export type Reasons = Map<Endpoint, string>;

export function usagesOf(draft: Draft, ...actions: CrudAction[]): Usage[] {
  const usages = draft.collections.flatMap((collection) => collection.usages);
  return actions.length === 0 ? usages : usages.filter(({ action }) => actions.includes(action));
}

export function has(collection: Collection, action: CrudAction): boolean {
  return collection.usages.some((usage) => usage.action === action);
}

/** Whether the author has said which action it is, which overrules every doubt. */
export function isDeclared({ endpoint }: Usage): boolean {
  return endpoint.extensions.action !== undefined;
}

/** Takes out of a collection the operations for which `objection` has a reason. */
export function dismiss(
  collection: Collection,
  reasons: Reasons,
  objection: (usage: Usage) => string | undefined,
): void {
  collection.usages = collection.usages.filter((usage) => {
    const reason = objection(usage);
    if (reason !== undefined) reasons.set(usage.endpoint, reason);
    return reason === undefined;
  });
}
