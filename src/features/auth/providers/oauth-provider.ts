import type * as OpenId from 'openid-client';
import { Problem } from '../../../support/problem.js';
import type { ExternalIdentity } from './external-identity.js';
import { presets } from './presets.js';
import type { ProviderParams } from './read-params.js';

/** The random values that tie the provider's answer to one attempt in one browser. */
export interface Flow {
  state: string;
  nonce: string;
  /** For PKCE. */
  verifier: string;
}

type Profile = Readonly<Record<string, unknown>>;

interface Connection {
  client: typeof OpenId;
  config: OpenId.Configuration;
}

const timeoutSeconds = 10;

/** The authorization code flow with one provider: OpenID Connect by discovery, or plain OAuth2 by its endpoints. */
export class OAuthProvider {
  private connection?: Promise<Connection>;

  constructor(readonly params: ProviderParams) {}

  private get isOpenId(): boolean {
    return this.params.authorization_url === undefined;
  }

  async authorizationUrl(redirectUri: string, { state, nonce, verifier }: Flow): Promise<string> {
    const { client, config } = await this.connect();
    return client.buildAuthorizationUrl(config, {
      redirect_uri: redirectUri,
      scope: this.params.scope,
      state,
      code_challenge: await client.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...(this.isOpenId && { nonce }),
    }).href;
  }

  /** Exchanges the code in `callback` for the user's identity. The provider's tokens are not kept. */
  async identify(callback: URL, { state, nonce, verifier }: Flow): Promise<ExternalIdentity> {
    const { client, config } = await this.connect();
    try {
      const tokens = await client.authorizationCodeGrant(config, callback, {
        expectedState: state,
        pkceCodeVerifier: verifier,
        ...(this.isOpenId && { expectedNonce: nonce, idTokenExpected: true }),
      });
      const claims = this.isOpenId ? tokens.claims() : undefined;
      return await (claims
        ? this.fromClaims(tokens.access_token, claims)
        : this.fromProfile(tokens.access_token));
    } catch (error) {
      throw failure(error);
    }
  }

  private async fromClaims(token: string, claims: OpenId.IDToken): Promise<ExternalIdentity> {
    const { client, config } = await this.connect();
    // An address and its verified flag must come from the same source.
    const asksUserinfo =
      claims.email === undefined && config.serverMetadata().userinfo_endpoint !== undefined;
    const profile = asksUserinfo ? await client.fetchUserInfo(config, token, claims.sub) : claims;
    return {
      issuer: claims.iss,
      subject: claims.sub,
      username: textOf(profile.preferred_username),
      name: textOf(profile.name),
      verifiedEmail: this.verifiedEmailOf(profile),
    };
  }

  private async fromProfile(token: string): Promise<ExternalIdentity> {
    const { client, config } = await this.connect();
    const { issuer, userinfo_url = '', emails_url } = this.params;
    const fetchJson = async <Body>(url: string): Promise<Body> => {
      const response = await client.fetchProtectedResource(config, token, new URL(url), 'GET');
      if (!response.ok) throw new Error(`${url} answered ${response.status}`);
      return (await response.json()) as Body;
    };
    const profile = await fetchJson<Profile>(userinfo_url);
    const subject = profile.sub ?? profile.id;
    if (!textOf(subject) && typeof subject !== 'number') throw new Error(`${userinfo_url} gave no sub or id`);
    const emails = emails_url === undefined ? undefined : await fetchJson<Profile[]>(emails_url);
    return {
      issuer,
      subject: String(subject),
      username: textOf(profile.login ?? profile.username),
      name: textOf(profile.name),
      verifiedEmail: emails
        ? textOf(emails.find(({ primary, verified }) => primary === true && verified === true)?.email)
        : this.verifiedEmailOf(profile),
    };
  }

  private verifiedEmailOf(profile: Profile): string | undefined {
    const { verified_claim, trust_email, preset, issuer } = this.params;
    const isGoogle = preset === 'google' || issuer === presets.google.issuer;
    if (isGoogle && !trust_email && !isHostedByGoogle(profile)) return undefined;
    // Some providers send the string "true". An explicit false overrides trust_email.
    return String(profile[verified_claim] ?? trust_email) === 'true' ? textOf(profile.email) : undefined;
  }

  /** Runs at the first login, so that a provider's outage does not block startup. */
  private connect(): Promise<Connection> {
    return (this.connection ??= this.configure().catch((error: unknown) => {
      this.connection = undefined;
      throw unreachable(error);
    }));
  }

  private async configure(): Promise<Connection> {
    const client = await import('openid-client');
    const { issuer, client_id, client_secret, authorization_url, token_url } = this.params;
    // The settings allow http only for loopback addresses.
    const execute = issuer.startsWith('http:') ? [client.allowInsecureRequests] : [];
    const authentication: OpenId.ClientAuth = (server, ...request) => {
      // Without a list, discovery means client_secret_basic; providers without discovery expect the body.
      const usesBody =
        server.token_endpoint_auth_methods_supported?.includes('client_secret_post') ?? !this.isOpenId;
      const withSecret = usesBody ? client.ClientSecretPost : client.ClientSecretBasic;
      (client_secret === undefined ? client.None() : withSecret(client_secret))(server, ...request);
    };
    if (this.isOpenId) {
      const options = { execute, timeout: timeoutSeconds };
      const config = await client.discovery(new URL(issuer), client_id, {}, authentication, options);
      return { client, config };
    }
    const server = { issuer, authorization_endpoint: authorization_url, token_endpoint: token_url };
    const config = new client.Configuration(server, client_id, {}, authentication);
    config.timeout = timeoutSeconds;
    for (const extension of execute) extension(config);
    return { client, config };
  }
}

/** Google checks any other address once, at sign-up, and goes on calling it verified after it has changed hands. */
function isHostedByGoogle({ email, hd }: Profile): boolean {
  return textOf(hd) !== undefined || /@(gmail|googlemail)\.com$/i.test(String(email));
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

function failure(error: unknown): Problem {
  const { code, message } = Object(error) as { code?: string; message?: string };
  if (code === 'OAUTH_TIMEOUT' || message === 'fetch failed') return unreachable(error);
  const cause = reasonOf(error);
  return new Problem('unauthenticated', 'The provider did not confirm the login.', { cause });
}

function unreachable(error: unknown): Problem {
  const options = { headers: { 'retry-after': '10' }, cause: reasonOf(error) };
  return new Problem('unavailable', 'The login provider cannot be reached.', options);
}

/** Only the messages, for the log: the library's errors hold whole replies, tokens included. */
function reasonOf(failed: unknown): Error {
  const { message, error, cause } = Object(failed) as { message?: string; error?: unknown; cause?: unknown };
  const parts = [message, textOf(error), cause instanceof Error && cause.message];
  return new Error(parts.filter(Boolean).join(': '));
}
