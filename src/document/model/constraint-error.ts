/** The statuses that an entry of `x-crud-constraints` may ask for, with the kind of problem that each is. */
export const constraintKinds = { 400: 'bad-input', 403: 'forbidden', 409: 'conflict' } as const;

/** An entry of `x-crud-constraints`: what a client is told when the database refuses a write under that name. */
export interface ConstraintError {
  field?: string;
  /** Continues a sentence that starts with the field's name. Without a field, it is the whole detail. */
  message: string;
  status?: keyof typeof constraintKinds;
}
