export const changeActions = ['create', 'update', 'delete', 'restore', 'purge'] as const;

/**
 * One committed write of a record.
 *
 * @example
 * ```ts
 * import type { Change } from 'crudwright';
 *
 * const isSale = ({ changes }: Change<{ status: string }>) => changes.status?.to === 'sold';
 * ```
 */
export interface Change<Item = Record<string, unknown>> {
  /** Grows with each entry, in the order of the commits. */
  id: number;
  /** The name of the record's resource. */
  resource: string;
  /** The record's key after the write. */
  key: string | number | bigint;
  /** Only where a key is unique within a parent: the fields that name that parent. */
  within?: Record<string, unknown>;
  /** A cascade has an entry for each record that it reaches. */
  action: (typeof changeActions)[number];
  /** The record's version after the write. */
  version: number;
  /** Whose request it was. `null` for a job, SQL outside a request or an anonymous caller. */
  uid: string | null;
  /** When it was written, as an ISO timestamp. */
  at: string;
  /** The fields that it set. `from` is absent where the reader could not see the earlier value. */
  changes: { [Name in keyof Item]?: { from?: Item[Name] | null; to: Item[Name] | null } };
}
