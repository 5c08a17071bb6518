/** Who makes a request. Immutable, so that one object can serve all requests with the same credentials. */
export interface Caller {
  /** The person's id; absent for an anonymous caller. A group's API key has an id that stands for the group. */
  readonly uid?: string;
  /** The account that they logged in with. */
  readonly accountId?: string;
  /** Such as `user` or `admin`. Empty for an anonymous caller. */
  readonly roles: readonly string[];
  /** Present when the credentials are a session's token. */
  readonly sessionId?: string;
  /** Present when the credentials are an API key. `expires` is in milliseconds since 1970. */
  readonly apikey?: { readonly id: string; readonly scopes: readonly string[]; readonly expires?: number };
  /** Present when that API key belongs to a group, and so to no person. */
  readonly group?: { readonly resource: string; readonly key: string; readonly level: string };
  /** Present when the credentials are an access token from one of the `trusted_issuers`, with its OAuth scopes. */
  readonly token?: { readonly issuer: string; readonly scopes: readonly string[] };
  /** The default grants with the overrides of this person or group. */
  readonly grants: ReadonlyMap<string, number>;
  /** The service's own code, which no policy restricts. */
  readonly trusted?: true;
  /** @internal On an anonymous caller: the unfinished session that they sent, which only a login may use. */
  readonly unfinished?: Caller;
}

export const anonymous: Caller = Object.freeze({ roles: [], grants: new Map<string, number>() });
