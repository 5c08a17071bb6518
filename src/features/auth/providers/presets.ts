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
} satisfies Record<string, Record<string, string>>;
