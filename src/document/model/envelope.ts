import type { Schema } from './schema.js';

export type PageFact = PageNumber | PageFlag | PageLink | 'nextCursor';
export type PageNumber =
  'total' | 'itemCount' | 'pageCount' | 'page' | 'nextPage' | 'previousPage' | 'limit' | 'offset';
export type PageFlag = 'hasMore' | 'hasPrevious' | 'isFirst' | 'isLast';
export type PageLink = 'nextLink' | 'previousLink' | 'firstLink' | 'lastLink' | 'selfLink';

export interface EnvelopeMember {
  /** Empty when the member is the whole body. */
  path: string[];
  schema: Schema;
  required: boolean;
  /** `records` is the array of a list, or the one record of any other reply; `key` is that record's key. */
  holds: 'records' | 'key' | PageFact | { constant: unknown };
  /** The inference rule that chose `holds`. Absent for an object that only contains other members. */
  rule?: string;
}
