import type { Resource } from '../../document/model/model.js';
import type { Members } from '../../support/objects.js';
import type { Call } from '../core/call.js';
import type { StoredItem } from '../core/row-meta.js';
import type { RecordWrite } from '../core/write.js';
import type { Draft } from './preview.js';

export type WriteAction = 'create' | 'update' | 'delete' | 'restore' | 'purge';

/** One record, with all its fields whoever the caller is. In the trashcan its status is `disabled`. */
export type RecordChange<Item> =
  | { action: 'create'; before?: undefined; after: Item }
  | { action: 'update' | 'delete' | 'restore'; before: Item; after: Item }
  | { action: 'purge'; before: Item; after?: undefined };

/** Runs when the policy has allowed a write and its records are locked. It throws to refuse. */
export type WriteGuard = (
  call: Call,
  writes: readonly RecordWrite<StoredItem>[],
  draft: Pick<Draft, 'columns' | 'isImplied'>,
) => Promise<void>;

/** What one write did to records of one resource. */
export interface Change<Item = Members> {
  resource: Resource;
  /** It follows from another write, as when children are deleted with their parent, or a rule makes it. */
  indirect: boolean;
  records: readonly RecordChange<Item>[];
}

/** Runs in the write's transaction. If it throws, the whole unit of work is rolled back. */
export type ChangeListener<Item = Members> = (call: Call, change: Change<Item>) => Promise<void> | void;

/** Runs before a controller's update, with the record locked. It throws to refuse the changes. */
export type UpdateCheck<Item = Members> = (
  call: Call,
  before: Item,
  changes: Partial<Item>,
) => Promise<void> | void;

/** A listener that takes the records one at a time. */
export type RecordListener<Item> = (
  call: Call,
  record: RecordChange<Item>,
  indirect: boolean,
) => Promise<void> | void;
