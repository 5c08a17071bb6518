/**
 * How a body arranges a record whose fields are not simply its members, as JSON:API does with `attributes`. The rest of
 * the model, and every controller, has the flat record. A member that it does not list is the field of that name.
 */
export type Layout = ReadonlyMap<string, Slot>;

export type Slot =
  /** `inside`: a request has only this member of the field's object. `linkage`: the `type` that goes with each key. */
  | { field: string; inside?: string; linkage?: string }
  /** `isList`: a request has the object as the only item of a list. */
  | { members: Layout; required: boolean; isList?: boolean }
  /** It holds no field. Replies show `constant`, if there is one, and a request may have any of `allowed`. */
  | { constant: unknown; allowed?: readonly unknown[] }
  /** A request must not have it. */
  | { refusal: string };

/** Where a body has the field. */
export function pathOfField(layout: Layout, field: string): string[] | undefined {
  for (const [name, slot] of layout) {
    const rest =
      'members' in slot ? pathOfField(slot.members, field) : 'field' in slot && slot.field === field && [];
    if (rest) return [name, ...rest];
  }
  return undefined;
}
