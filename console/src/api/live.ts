import { useEffect } from 'react';
import { ApiError, request, send } from './client';
import { queryClient } from './hooks';
import { page } from './page';
import { claimsOf, startSession, useSession } from './session';

const settleMs = 250;
const reconnectMs = 3000;

/** Reads lists again when their records change. A hidden tab closes its stream, as a browser has few connections to a host. */
export function useLiveLists(isOn: boolean): void {
  useEffect(() => {
    if (!isOn) return;
    let controller = new AbortController();
    const restart = (): void => {
      controller.abort();
      controller = new AbortController();
      if (!document.hidden) void follow(controller.signal);
    };
    restart();
    document.addEventListener('visibilitychange', restart);
    return () => {
      controller.abort();
      document.removeEventListener('visibilitychange', restart);
    };
  }, [isOn]);
}

async function follow(signal: AbortSignal): Promise<void> {
  let position: string | undefined;
  let hasFailed = false;
  while (!signal.aborted) {
    try {
      const response = await send('events', { signal, headers: { 'last-event-id': position } });
      if (hasFailed) reloadLists();
      hasFailed = false;
      const reader = (response.body as ReadableStream<BufferSource>)
        .pipeThrough(new TextDecoderStream())
        .getReader();
      for (let rest = '', read = await reader.read(); !read.done; read = await reader.read()) {
        const lines = (rest + read.value).split('\n');
        rest = lines.pop() ?? '';
        position = lines.findLast((line) => line.startsWith('id: '))?.slice(4) ?? position;
        if (lines.some((line) => line.startsWith('data: '))) reloadLists();
      }
    } catch (error) {
      if (error instanceof ApiError && error.status === 410) position = undefined;
      // The lists then say that the service is away, and catch up once it is back.
      if (!hasFailed && !signal.aborted) reloadLists();
      hasFailed = true;
    }
    await new Promise((resolve) => setTimeout(resolve, reconnectMs));
  }
}

let isPending = false;
let isStale = false;

/** All that are on the screen, since a row can show sums and names of other records. One round runs at a time. */
function reloadLists(): void {
  isStale = true;
  if (isPending) return;
  isPending = true;
  const reload = async (): Promise<void> => {
    isStale = false;
    await queryClient.invalidateQueries({
      predicate: ({ queryKey }) => String(queryKey[1]).startsWith('get'),
    });
    isPending = false;
    if (isStale) reloadLists();
  };
  setTimeout(() => void reload(), settleMs);
}

/** Renews the session when someone works in the second half of what was left of it. An idle tab's session ends. */
export function useRenewal(): void {
  const { token } = useSession();
  useEffect(() => {
    if (!token || !page.has.sessions) return;
    const { exp } = claimsOf(token);
    let due = (Date.now() + exp * 1000) / 2;
    const renew = (): void => {
      if (Date.now() < due || Date.now() > exp * 1000) return;
      due = Infinity;
      request<{ jwt_token: string }>('auth_renew', { method: 'POST', token }).then(
        ({ jwt_token }) => claimsOf(jwt_token).exp > exp && startSession(jwt_token),
        // The session then ends at its time, and the login appears.
        () => undefined,
      );
    };
    const events = ['pointerdown', 'keydown'];
    for (const name of events) addEventListener(name, renew);
    return () => events.forEach((name) => removeEventListener(name, renew));
  }, [token]);
}
