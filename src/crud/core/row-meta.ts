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
  /** The members that have no true value, such as an unset reference. No reply makes one up. */
  absent?: string[];
  /** The paths of the lists that have more records than `children_max`. */
  cut?: string[];
  /** A digest of the children that a request for the record can write. */
  children?: string;
}

/** A symbol, so that the meta survives `{ ...item }` and never reaches JSON. */
export const metaKey = Symbol('meta');

/** A record by field name, as the engine read it. */
export type StoredItem = Members & { [metaKey]: RowMeta };

export function rowMetaOf(item: object): RowMeta | undefined {
  return (item as Partial<StoredItem>)[metaKey];
}

/** The part of an entity tag that `If-Match` compares: it changes with every write that could be lost, and only then. */
export function revisionOf({ row, version, children }: RowMeta): string {
  return `${version}-${Number(row).toString(36)}${children ? `-${crc32(children).toString(36)}` : ''}`;
}

/** `content` is whatever else of the reply can change. */
export function entityTagOf(meta: RowMeta, content = meta.derived): string {
  return `"${revisionOf(meta)}${content ? `.${crc32(content).toString(36)}` : ''}"`;
}
