import { Alert, Box, Button, Skeleton, Stack, Typography } from '@mui/material';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { ApiError } from '../api/client';

export function Loading(): ReactNode {
  return (
    <Box role="progressbar" aria-label="Loading" sx={{ p: 2 }}>
      {[70, 90, 55].map((width) => (
        <Skeleton key={width} width={`${width}%`} height={36} />
      ))}
    </Box>
  );
}

export function Empty({
  title,
  children,
  action,
}: {
  title: string;
  children?: ReactNode;
  action?: ReactNode;
}): ReactNode {
  return (
    <Stack spacing={1} sx={{ alignItems: 'center', textAlign: 'center', px: 2, py: 6 }}>
      <Typography sx={{ fontWeight: 620 }}>{title}</Typography>
      {children && (
        <Typography variant="body2" color="textSecondary" sx={{ maxWidth: 460 }}>
          {children}
        </Typography>
      )}
      {action && <Box sx={{ pt: 1 }}>{action}</Box>}
    </Stack>
  );
}

const advice: Record<number, string> = {
  403: 'Ask an admin if you need it.',
  404: 'It may have been deleted, or not be shared with you.',
  429: 'Wait a moment, and try again.',
};

export function Failure({
  error,
  retry,
  label = 'Try again',
}: {
  error: unknown;
  retry?: () => unknown;
  label?: string;
}): ReactNode {
  const button = retry && (
    <Button color="inherit" size="small" onClick={() => void retry()}>
      {label}
    </Button>
  );
  return (
    <Alert severity="error" action={button} sx={{ overflowWrap: 'anywhere' }}>
      {(error as Error).message} {error instanceof ApiError && advice[error.status]}
    </Alert>
  );
}

/** What a query gave, or else that it is loading or has failed. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: UseQueryResult<Data>;
  children: (data: Data) => ReactNode;
}): ReactNode {
  if (query.data !== undefined) return children(query.data);
  return query.error ? <Failure error={query.error} retry={query.refetch} /> : <Loading />;
}
