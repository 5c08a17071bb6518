import { createHash, generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

async function listen() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    server,
    origin: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}

/**
 * A real OpenID provider on loopback that insists on PKCE. `people` holds claims by subject. It serves once `allow`
 * has named the callbacks, which are known only when the service listens. Each `allow` starts it anew, with the
 * further configuration that `configure` gives.
 */
export async function startOpenIdProvider(configure = () => ({})) {
  const { server, origin, close } = await listen();
  const people = new Map();
  const issued = [];
  const params = { issuer: origin, client_id: 'service', client_secret: randomBytes(16).toString('hex') };

  function allow(...callbacks) {
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const provider = new Provider(origin, {
      clients: [
        { client_id: params.client_id, client_secret: params.client_secret, redirect_uris: callbacks },
      ],
      jwks: { keys: [privateKey.export({ format: 'jwk' })] },
      cookies: { keys: [randomBytes(16).toString('hex')] },
      pkce: { required: () => true },
      ttl: { AccessToken: 60, IdToken: 60, Grant: 60, Interaction: 60, Session: 60 },
      claims: { email: ['email', 'email_verified'], profile: ['name', 'preferred_username'] },
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...people.get(sub) }) }),
      ...configure(),
    });
    provider.on('grant.success', ({ body }) => issued.push(body.access_token, body.id_token));
    server.removeAllListeners('request').on('request', provider.callback());
  }

  /** Does what a person does at the provider, and gives the URL that their browser is sent back to. */
  async function logIn(location, subject) {
    const cookies = new Map();
    let form;
    for (let url = location; ;) {
      if (!url.startsWith(`${origin}/`)) return url;
      const reply = await fetch(url, {
        method: form ? 'POST' : 'GET',
        body: form,
        headers: { cookie: [...cookies.values()].join('; ') },
        redirect: 'manual',
      });
      for (const cookie of reply.headers.getSetCookie())
        cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
      const page = await reply.text();
      const prompt = /name="prompt" value="(\w+)"/.exec(page)?.[1];
      if (!prompt && !reply.headers.has('location'))
        throw new Error(`The provider answered ${reply.status}: ${page}`);
      form = prompt && new URLSearchParams({ prompt, login: subject, password: 'any' });
      if (!prompt) url = new URL(reply.headers.get('location'), url).href;
    }
  }

  return { server, params, people, issued, allow, logIn, close };
}

/** A stand-in for GitHub's four endpoints, as its documentation describes them. */
export async function startPlainProvider() {
  const { server, origin, close } = await listen();
  const params = {
    preset: 'github',
    issuer: `${origin}/login/oauth`,
    authorization_url: `${origin}/login/oauth/authorize`,
    token_url: `${origin}/login/oauth/access_token`,
    userinfo_url: `${origin}/user`,
    emails_url: `${origin}/user/emails`,
    client_id: 'service',
    client_secret: randomBytes(16).toString('hex'),
  };
  const grants = new Map();
  /** Whom a browser is logged in as. Until then, the person declines. */
  let admitted;

  async function answer(request) {
    if (request.url === '/login/oauth/access_token') {
      const form = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
      const challenge = createHash('sha256').update(form.get('code_verifier')).digest('base64url');
      const isRight =
        grants.get(form.get('code'))?.challenge === challenge &&
        form.get('client_secret') === params.client_secret;
      // GitHub answers 200 to a bad code too.
      return isRight
        ? { access_token: form.get('code'), token_type: 'bearer', scope: 'user:email' }
        : { error: 'bad_verification_code' };
    }
    const { user, emails } = grants.get(request.headers.authorization.replace('Bearer ', ''));
    return request.url === '/user' ? user : emails;
  }
  server.on('request', async (request, response) => {
    if (request.url.startsWith('/login/oauth/authorize'))
      return response.writeHead(302, { location: logIn(origin + request.url, admitted) }).end();
    response.setHeader('content-type', 'application/json').end(JSON.stringify(await answer(request)));
  });

  function logIn(location, person) {
    const asked = new URL(location).searchParams;
    const code = randomBytes(10).toString('hex');
    grants.set(code, { challenge: asked.get('code_challenge'), ...person });
    const outcome = person ? { code } : { error: 'access_denied' };
    return `${asked.get('redirect_uri')}?${new URLSearchParams({ ...outcome, state: asked.get('state'), iss: params.issuer })}`;
  }

  return { params, logIn, admit: (person) => (admitted = person), close };
}
