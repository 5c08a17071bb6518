import { isObject, parseJson, type Members } from './json';
import { apiUrl, serviceUrl } from './page';
import { expireSession, usableToken } from './session';

export interface FieldError {
  field: string;
  message: string;
  /** Of a CSV file. */
  row?: number;
  column?: string;
}

/** The status is 0 if the service did not answer. */
export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly errors: readonly FieldError[] = [],
  ) {
    super(message);
  }
}

export type Query = Record<string, string | number | readonly string[] | undefined>;

export interface Options {
  method?: string;
  query?: Query;
  /** JSON, unless it is a file or a form. */
  body?: unknown;
  headers?: Record<string, string | undefined>;
  /** In place of the session's, and `null` for none. A 401 is then an error like any other. */
  token?: string | null;
  signal?: AbortSignal;
}

/**
 * `path` is a built-in route such as `auth`, or with a slash in front one of the document's. When the session has
 * expired, the request waits for the next login and is sent again.
 */
export async function send(path: string, options: Options = {}): Promise<Response> {
  const { method = 'GET', query = {}, body, signal } = options;
  const url = new URL(path.startsWith('/') ? serviceUrl(path) : apiUrl(path));
  for (const [name, value] of Object.entries(query))
    for (const one of value === undefined ? [] : [value].flat()) url.searchParams.append(name, String(one));
  const isJson = body !== undefined && !(body instanceof Blob || body instanceof FormData);
  const token = options.token === undefined ? await usableToken() : options.token;
  const headers = Object.entries({
    authorization: token && `Bearer ${token}`,
    'content-type': isJson && 'application/json',
    ...options.headers,
  }).filter((header): header is [string, string] => !!header[1]);

  const request = {
    method,
    headers,
    signal,
    body: isJson ? JSON.stringify(body) : body,
    cache: 'no-store',
  } as const;
  const response = await fetch(url, request).catch((error: unknown) => {
    throw signal?.aborted ? error : new ApiError('The service does not answer. Check your connection.', 0);
  });
  if (response.ok) return response;
  if (response.status !== 401 || !token || options.token !== undefined) throw await errorOf(response);
  expireSession(token);
  return send(path, options);
}

export async function request<Reply = Members>(path: string, options?: Options): Promise<Reply> {
  return bodyOf<Reply>(await send(path, options));
}

export async function bodyOf<Reply>(response: Response): Promise<Reply> {
  const text = await response.text();
  return (text && response.headers.get('content-type')?.includes('json') ? parseJson(text) : null) as Reply;
}

/** A document's own error has its text under a name of its choice. */
async function errorOf(response: Response): Promise<ApiError> {
  const body = await bodyOf(response).catch(() => undefined);
  const { detail, message, error, title, errors } = isObject(body) ? body : ({} as Members);
  const said = [detail, message, error, title].find((text) => typeof text === 'string');
  const fields = Array.isArray(errors)
    ? errors.filter((one) => isObject(one) && typeof one.field === 'string')
    : [];
  return new ApiError(
    said ?? `The service answered with the status ${response.status}.`,
    response.status,
    fields as FieldError[],
  );
}

export function download(url: string, name: string): void {
  Object.assign(document.createElement('a'), { href: url, download: name }).click();
}
