import { useSyncExternalStore } from 'react';
import { apiUrl } from './page';

export interface Session {
  token?: string;
  /** The service no longer takes the token. The page stays as it is, behind a login. */
  isExpired: boolean;
}

interface Claims {
  sub: string;
  exp: number;
  auth: string;
}

/** Several services can share an origin. */
const prefix = `crudwright ${apiUrl('')} `;

/** What lasts as long as the tab, and is gone after a logout. */
export const tabStorage = {
  get: (name: string): string | undefined => sessionStorage.getItem(prefix + name) ?? undefined,
  remove: (name: string): void => sessionStorage.removeItem(prefix + name),
  set(name: string, text: string): void {
    try {
      sessionStorage.setItem(prefix + name, text);
    } catch {
      // It is full. The page still has the value.
    }
  },
};

let current: Session = { token: tabStorage.get('token'), isExpired: false };
const listeners = new Set<() => void>();

function update(session: Session): void {
  current = session;
  for (const listener of [...listeners]) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

export function useSession(): Session {
  return useSyncExternalStore(subscribe, () => current);
}

export function claimsOf(token: string): Claims {
  const [, payload = ''] = token.split('.');
  return JSON.parse(atob(payload.replaceAll('-', '+').replaceAll('_', '/'))) as Claims;
}

/** Someone else's login gets nothing of what the page holds. */
export function startSession(token: string): void {
  if (current.token && claimsOf(current.token).sub !== claimsOf(token).sub) return endSession(token);
  tabStorage.set('token', token);
  update({ token, isExpired: false });
}

export function endSession(nextToken?: string): void {
  for (const name of Object.keys(sessionStorage))
    if (name.startsWith(prefix)) sessionStorage.removeItem(name);
  if (nextToken) tabStorage.set('token', nextToken);
  history.replaceState(null, '', '#/');
  location.reload();
}

export function expireSession(token: string): void {
  if (token === current.token) update({ token, isExpired: true });
}

/** The token, once the session is not expired. */
export function usableToken(): Promise<string | undefined> {
  return new Promise((resolve) => {
    const look = (): void => {
      if (current.isExpired) return;
      stop();
      resolve(current.token);
    };
    const stop = subscribe(look);
    look();
  });
}
