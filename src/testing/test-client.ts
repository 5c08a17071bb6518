import { parseJson, stringifyJson } from '../support/json.js';

/** What a request may carry beside its path and body. */
export interface RequestOptions {
  /** Added to the client's credentials, or replacing them. */
  headers?: Readonly<Record<string, string>>;
  /** An array repeats its parameter, and an object such as a `filter` is sent as JSON. */
  query?: Readonly<Record<string, unknown>>;
}

/** A reply of any status. */
export interface TestReply<Body = unknown> {
  /** The HTTP status. */
  status: number;
  /** The response headers. */
  headers: Headers;
  /** The parsed JSON, in which an integer past 2^53 is a bigint; `undefined` if the reply is not JSON. */
  body: Body;
  /** The body as it was sent. */
  text: string;
}

type Read = <Body = unknown>(path: string, options?: RequestOptions) => Promise<TestReply<Body>>;
type Write = <Body = unknown>(
  path: string,
  body?: unknown,
  options?: RequestOptions,
) => Promise<TestReply<Body>>;

/**
 * Makes HTTP requests as one caller. Paths start at the root of the service. A body goes as JSON, except for
 * text, bytes, `URLSearchParams` and `FormData`, which go as they are.
 */
export interface TestClient {
  /** Sends a GET. */
  get: Read;
  /** Sends a DELETE. */
  delete: Read;
  /** Sends a POST. */
  post: Write;
  /** Sends a PUT. */
  put: Write;
  /** Sends a PATCH. */
  patch: Write;
}

/** A client that is logged in. */
export interface TestUser extends TestClient {
  /** The person's id. */
  uid: string;
  /** The account's login name. */
  username: string;
  /** The account's password. */
  password: string;
  /** The session's `jwt_token`. */
  token: string;
  /** Makes an API key as this user, and gives a client that has only the key. `id` is that of its record. */
  apiKey(options?: ApiKeyOptions): Promise<TestClient & { id: string; key: string }>;
}

/** The body of `POST /apikey`. */
export interface ApiKeyOptions {
  /** `test` by default. */
  name?: string;
  /** Such as `invoice:read`. `full` by default. */
  scopes?: readonly string[];
  /** When it stops working, as an ISO timestamp. */
  expires?: string;
  /** Such as `org/42`, for a key that belongs to that group. */
  group?: string;
  /** Its level in `group`. */
  level?: string;
}

/** @internal */
export function createClient(
  origin: string,
  session?: string | (() => Promise<string>),
  apiKey?: string,
): TestClient {
  async function send<Body>(
    method: string,
    path: string,
    body: unknown,
    options: RequestOptions = {},
  ): Promise<TestReply<Body>> {
    const token = typeof session === 'function' ? await session() : session;
    const headers = new Headers(token ? { authorization: `Bearer ${token}` } : {});
    if (apiKey) headers.set('x-api-key', apiKey);
    const isForm = body instanceof URLSearchParams || body instanceof FormData;
    if (body !== undefined && !isForm) headers.set('content-type', 'application/json');
    for (const [name, value] of Object.entries(options.headers ?? {})) headers.set(name, value);

    const isRaw = isForm || body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const reply = await fetch(withQuery(new URL(path, origin), options.query), {
      method,
      headers,
      body: isRaw ? body : stringifyJson(body),
      redirect: 'manual',
    });
    const text = await reply.text();
    const isJson = text !== '' && /[/+]json\b/.test(reply.headers.get('content-type') ?? '');
    const parsed = (isJson ? parseJson(text) : undefined) as Body;
    return { status: reply.status, headers: reply.headers, body: parsed, text };
  }

  return {
    get: (path, options) => send('GET', path, undefined, options),
    delete: (path, options) => send('DELETE', path, undefined, options),
    post: (path, body, options) => send('POST', path, body, options),
    put: (path, body, options) => send('PUT', path, body, options),
    patch: (path, body, options) => send('PATCH', path, body, options),
  };
}

function withQuery(url: URL, query: RequestOptions['query'] = {}): URL {
  for (const [name, given] of Object.entries(query)) {
    for (const value of [given].flat()) {
      if (value === undefined) continue;
      url.searchParams.append(name, typeof value === 'string' ? value : stringifyJson(value));
    }
  }
  return url;
}
