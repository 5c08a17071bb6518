/**
 * Returned by a custom operation that chooses its own status or headers. Any other result is the body.
 *
 * @example
 * ```ts
 * import { Reply } from 'crudwright';
 *
 * const accepted = (id: string) => new Reply(202, { id }, { location: `/exports/${id}` });
 * ```
 */
export class Reply<Body = unknown> {
  constructor(
    /** The HTTP status. */
    readonly status: number,
    /** A value to send as JSON, or text, bytes or a stream to send as they are. */
    readonly body?: Body,
    /** Further headers. An array repeats its header. */
    readonly headers: Readonly<Record<string, string | string[]>> = {},
  ) {}
}
