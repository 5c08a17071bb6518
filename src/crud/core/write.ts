/**
 * What is about to happen to one record. Both versions have all their own fields, whoever the caller is.
 *
 * @example
 * ```ts
 * import type { RecordWrite } from 'crudwright';
 *
 * const isRaise = ({ before, after }: RecordWrite<{ price: number }>) => before && after && after.price > before.price;
 * ```
 */
export type RecordWrite<Item> =
  | { action: 'create'; before?: undefined; after: Readonly<Item> }
  | { action: 'update' | 'restore'; before: Readonly<Item>; after: Readonly<Item> }
  | { action: 'delete' | 'purge'; before: Readonly<Item>; after?: undefined };

/**
 * How a controller's write is treated.
 *
 * @example
 * await this.update(call, key, { code: legacyCode }, { validate: false });
 */
export interface WriteOptions {
  /** From edition 2 on, values must fit the document's schemas, unless this is `false`. */
  validate?: boolean;
}

/**
 * The ids of the document's transitions, as names of members. Generated types add them, so that `transition` takes no other.
 *
 * @example
 * ```ts
 * declare module 'crudwright' {
 *   interface Transitions {
 *     sendInvoice: true;
 *   }
 * }
 * export {};
 * ```
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- generated code adds the members
export interface Transitions {}

export type TransitionId = [keyof Transitions] extends [never] ? string : keyof Transitions;
