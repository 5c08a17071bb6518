import { apiUrl, route } from '../api/page';
import { tabStorage } from '../api/session';

const storedAs = 'provider login';

export function goToProvider(method: string): void {
  const state = [...crypto.getRandomValues(new Uint32Array(4))].join('-');
  tabStorage.set(storedAs, JSON.stringify({ state, hash: location.hash }));
  location.assign(apiUrl(route`auth_redirect/${method}?console=${state}`));
}

/** A token counts only if this tab started the login, so that no link can put someone into another's account. */
function takeOutcome(): { token?: string; error?: string } {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (location.hash.startsWith('#/') || !fragment.has('state')) return {};
  const started = JSON.parse(tabStorage.get(storedAs) ?? '{}') as { state?: string; hash?: string };
  tabStorage.remove(storedAs);
  history.replaceState(null, '', started.hash || '#/');
  if (started.state !== fragment.get('state'))
    return { error: 'That login was not started here. Try again.' };
  return { token: fragment.get('jwt_token') ?? undefined, error: fragment.get('error') ?? undefined };
}

/** What a provider's login has brought back. It is read once, before the router sees the URL. */
export const providerOutcome = takeOutcome();
