import { crc32 } from 'node:zlib';
import type { Members } from '../support/objects.js';

/** The bookkeeping of a record as it was read. */
export interface Stamp {
  row: string;
  version: string;
  /** The values that can change while the version stays, such as a category's name. */
  derived: string;
  /** The fields that the policy took out, and those whose encrypted value does not open. */
  hidden?: string[];
}

/** A symbol, so that the stamp survives `{ ...item }` and never reaches JSON. */
export const stampKey = Symbol('stamp');

/** A record by field name, as the engine read it. */
export type StampedItem = Members & { [stampKey]: Stamp };

export function stampOf(item: object): Stamp | undefined {
  return (item as Partial<StampedItem>)[stampKey];
}

/** The part of an entity tag that `If-Match` compares: it changes with every write, and only then. */
export function revisionOf({ row, version }: Stamp): string {
  return `${version}-${Number(row).toString(36)}`;
}

export function entityTagOf(stamp: Stamp): string {
  return `"${revisionOf(stamp)}${stamp.derived ? `.${crc32(stamp.derived).toString(36)}` : ''}"`;
}
