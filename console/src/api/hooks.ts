import { QueryClient, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { createContext, useContext } from 'react';
import { flushSync } from 'react-dom';
import { useNavigate, type NavigateOptions } from 'react-router-dom';
import { ApiError, request, type Query } from './client';

export const queryClient = new QueryClient({
  defaultOptions: {
    queries: {
      retry: (failures, error) =>
        failures < 2 && error instanceof ApiError && [0, 503].includes(error.status),
      // The service may well be on this machine.
      networkMode: 'always',
    },
  },
});

/** With no path, nothing is asked for. */
export function useGet<Reply>(
  path: string | undefined,
  query?: Query,
  refetchInterval?: number,
): UseQueryResult<Reply> {
  return useQuery({
    queryKey: [path, query],
    queryFn: () => request<Reply>(path ?? '', { query }),
    enabled: path !== undefined,
    refetchInterval,
  });
}

/** Reads again whatever is on the screen, since one write can change many lists. */
export async function refresh(): Promise<void> {
  // A screen that the write has led away from goes first.
  await new Promise((resolve) => setTimeout(resolve));
  await queryClient.invalidateQueries();
}

/** Takes the screen of something that is gone away at once, so that `refresh` does not ask for it. */
export function useLeave(): (to: string, options?: NavigateOptions) => void {
  const navigate = useNavigate();
  return (to, options) => flushSync(() => void navigate(to, options));
}

/** The reply of `auth_params`. */
export interface Me {
  uid: string;
  username: string;
  name?: string | null;
  identity?: string | null;
  auth: string;
  totp: boolean;
}

export const MeContext = createContext<Me | undefined>(undefined);

export function useMe(): Me & { isAdmin: boolean } {
  const me = useContext(MeContext) as Me;
  return { ...me, isAdmin: me.auth.split(':').includes('admin') };
}
