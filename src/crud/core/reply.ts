/** Returned by a custom operation that chooses its own status or headers. Any other result is the body. */
export class Reply<Body = unknown> {
  constructor(
    readonly status: number,
    readonly body?: Body,
    readonly headers: Readonly<Record<string, string | string[]>> = {},
  ) {}
}
