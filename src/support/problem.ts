import type { Members } from './objects.js';

/** Every kind of error reply. The key is the last part of the reply's `type`. */
export const problemTypes = {
  'bad-input': { status: 400, title: 'The request is not valid' },
  unauthenticated: { status: 401, title: 'Valid credentials are needed' },
  forbidden: { status: 403, title: 'Not allowed' },
  'grant-used-up': { status: 403, title: 'A grant is used up' },
  'not-found': { status: 404, title: 'Not found' },
  'method-not-allowed': { status: 405, title: 'The path does not take this method' },
  'request-timeout': { status: 408, title: 'The request took too long to arrive' },
  conflict: { status: 409, title: 'The request conflicts with stored data' },
  gone: { status: 410, title: 'It is no longer kept' },
  stale: { status: 412, title: 'The record has changed' },
  'too-large': { status: 413, title: 'The request is too large' },
  'unsupported-media-type': { status: 415, title: 'The content type is not supported' },
  'too-soon': { status: 425, title: 'Too soon after the last call' },
  'too-many': { status: 429, title: 'Too many calls' },
  'locked-out': { status: 429, title: 'Too many failed logins' },
  internal: { status: 500, title: 'The service failed' },
  'not-implemented': { status: 501, title: 'The operation has no handler' },
  unavailable: { status: 503, title: 'A store is unavailable' },
  overloaded: { status: 503, title: 'The service is overloaded' },
} as const;

/** The last part of a problem's `type`, which decides its status. */
export type ProblemKind = keyof typeof problemTypes;

/** One invalid field of a request. */
export interface FieldError {
  /** A dotted path into the body, or the name of a parameter. */
  field: string;
  /** Continues a sentence that starts with the field's name. */
  message: string;
}

/** The optional parts of a `Problem`. */
export interface ProblemOptions {
  /** The invalid fields. */
  errors?: readonly FieldError[];
  /** Further members of the reply, such as `allowed`. */
  members?: Readonly<Record<string, unknown>>;
  /** Headers of the reply. */
  headers?: Readonly<Record<string, string>>;
  /** Replaces the status of the kind. */
  status?: number;
  /** Logged, never sent. */
  cause?: unknown;
}

/**
 * An error that is sent to the client. Throw one from a controller to answer with an RFC 9457 problem document.
 *
 * @example
 * ```ts
 * import { Problem } from 'crudwright';
 *
 * throw new Problem('conflict', 'The pet is already sold.', { members: { soldAt: '2030-01-01' } });
 * ```
 */
export class Problem extends Error {
  /** Always `Problem`. */
  override readonly name = 'Problem';
  /** The HTTP status of the reply. */
  readonly status: number;
  /** The invalid fields, if any. */
  readonly errors: readonly FieldError[];
  /** Further members of the reply's body. */
  readonly members: Readonly<Record<string, unknown>>;
  /** Headers of the reply. */
  readonly headers: Readonly<Record<string, string>>;

  /** `detail` is sent to the client, so it must hold nothing secret. */
  constructor(
    /** Decides the reply's `type`, `title` and default status. */
    readonly kind: ProblemKind,
    detail: string,
    options: ProblemOptions = {},
  ) {
    super(detail, { cause: options.cause });
    this.status = options.status ?? problemTypes[kind].status;
    this.errors = options.errors ?? [];
    this.members = options.members ?? {};
    this.headers = options.headers ?? {};
  }

  /**
   * A problem with one field. `message` continues a sentence that starts with the field's name.
   *
   * @example
   * ```ts
   * import { Problem } from 'crudwright';
   *
   * throw Problem.field('age', 'must be at least 1');
   * ```
   */
  static field(field: string, message: string, kind: ProblemKind = 'bad-input'): Problem {
    return Problem.fields([{ field, message }], kind);
  }

  /** A problem with several fields, each named in the detail too. */
  static fields(errors: readonly FieldError[], kind: ProblemKind = 'bad-input'): Problem {
    const detail = errors.map(({ field, message }) => `${field} ${message}`).join('; ');
    return new Problem(kind, detail, { errors });
  }
}

/** The RFC 9457 body of a problem's reply. */
export function problemDocument({ kind, status, message, errors, members }: Problem): Members {
  const type = `urn:crudwright:problem:${kind}`;
  const { title } = problemTypes[kind];
  return { ...members, type, title, status, detail: message, message, ...(errors.length > 0 && { errors }) };
}

/** The same problem, with each field's path changed. `detail` is for one that names no field. */
export function withFieldPaths(
  problem: Problem,
  pathOf: (first: string, rest: string[]) => string,
  detail = problem.message,
): Problem {
  const { kind, status, members, headers, cause } = problem;
  const errors = problem.errors.map(({ field, message }) => {
    const [first = '', ...rest] = field.split('.');
    return { field: pathOf(first, rest), message };
  });
  const text = errors.length > 0 ? Problem.fields(errors).message : detail;
  return new Problem(kind, text, { errors, status, members, headers, cause });
}
