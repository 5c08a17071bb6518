export interface ProviderParams {
  preset?: string;
  issuer: string;
  client_id: string;
  client_secret?: string;
  scope: string;
  verified_claim: string;
  trust_email: boolean;
  domains?: readonly string[];
  return_url?: string;
  /** These four are for a provider without OpenID Connect. */
  authorization_url?: string;
  token_url?: string;
  userinfo_url?: string;
  emails_url?: string;
}

/** What is known about a provider, so that `auth_params` needs only the client's id and secret. */
export const presets = {
  google: { issuer: 'https://accounts.google.com' },
  gitlab: { issuer: 'https://gitlab.com' },
  microsoft: {
    issuer: 'https://login.microsoftonline.com/common/v2.0',
    // Entra ID lets a tenant type in any address, and sends no email_verified. This optional claim says as much.
    verified_claim: 'xms_edov',
  },
  // Plain OAuth2: no discovery and no ID token.
  github: {
    issuer: 'https://github.com/login/oauth',
    authorization_url: 'https://github.com/login/oauth/authorize',
    token_url: 'https://github.com/login/oauth/access_token',
    userinfo_url: 'https://api.github.com/user',
    emails_url: 'https://api.github.com/user/emails',
    scope: 'user:email',
  },
} as const satisfies Record<string, Partial<ProviderParams>>;
