import { crc32 } from 'node:zlib';
import type { Members } from '../../support/objects.js';

/** The bookkeeping of a record as it was read. */
export interface RowMeta {
  row: string;
  version: string;
  /** The values that can change while the version stays, such as a category's name. */
  derived: string;
  /** The fields that the policy hides, and those that cannot be decrypted. */
  hidden?: string[];
}

/** A symbol, so that the meta survives `{ ...item }` and never reaches JSON. */
export const metaKey = Symbol('meta');

/** A record by field name, as the engine read it. */
export type StoredItem = Members & { [metaKey]: RowMeta };

export function rowMetaOf(item: object): RowMeta | undefined {
  return (item as Partial<StoredItem>)[metaKey];
}

/** The part of an entity tag that `If-Match` compares: it changes with every write, and only then. */
export function revisionOf({ row, version }: RowMeta): string {
  return `${version}-${Number(row).toString(36)}`;
}

export function entityTagOf(meta: RowMeta): string {
  return `"${revisionOf(meta)}${meta.derived ? `.${crc32(meta.derived).toString(36)}` : ''}"`;
}
