import { Box, Button, Chip, Divider, Stack, Typography } from '@mui/material';
import { useInfiniteQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { request } from '../api/client';
import { useMe } from '../api/hooks';
import { textOf, type Members } from '../api/json';
import { fieldNamed, labelOf, type Resource } from '../model/model';
import { capitalized, timeText } from '../ui/format';
import { Card, Facts, Row } from '../ui/page';
import { Empty, Failure, Loading } from '../ui/states';
import { NameOf, person, Value } from '../values/value';
import type { Opened } from './details';

interface Entry {
  id: number;
  action: string;
  uid: string | null;
  at: string;
  within?: Members;
  changes: Record<string, { from?: unknown; to?: unknown }>;
}

interface EntryPage {
  items: Entry[];
  cursor_next?: string;
}

export function History({ resource, address }: Opened): ReactNode {
  const asked = { resource: resource.name, key: address.key };
  const history = useInfiniteQuery({
    queryKey: ['change', asked],
    queryFn: ({ pageParam }) => request<EntryPage>('change', { query: { ...asked, cursor_next: pageParam } }),
    initialPageParam: undefined as string | undefined,
    getNextPageParam: (last) => last.cursor_next,
  });
  if (history.error) return <Failure error={history.error} retry={history.refetch} />;
  if (!history.data) return <Loading />;
  // The same key may name a record under another parent.
  const isOwn = ({ within = {} }: Entry): boolean =>
    Object.entries(within).every(([name, value]) => (address.query[name] ?? textOf(value)) === textOf(value));
  const entries = history.data.pages.flatMap(({ items }) => items).filter(isOwn);
  return (
    <Card>
      <Stack component="ol" spacing={2} useFlexGap sx={{ m: 0, p: 0, listStyle: 'none' }}>
        {entries.map((entry, at) => (
          <li key={textOf(entry.id)}>
            {at > 0 && <Divider sx={{ mb: 2 }} />}
            <Change resource={resource} entry={entry} />
          </li>
        ))}
      </Stack>
      {entries.length === 0 && (
        <Empty title="No history yet">Changes are recorded from the time that tracking was turned on.</Empty>
      )}
      {history.hasNextPage && (
        <Button
          sx={{ mt: 2 }}
          loading={history.isFetchingNextPage}
          onClick={() => void history.fetchNextPage()}
        >
          Show later changes
        </Button>
      )}
    </Card>
  );
}

function Change({ resource, entry }: { resource: Resource; entry: Entry }): ReactNode {
  const me = useMe();
  const facts = Object.entries(entry.changes).map(([name, change]): [string, ReactNode] => {
    const { schema, target } = fieldNamed(resource, name) ?? {};
    const before = 'from' in change && entry.action !== 'create' && (
      <Box component="span" sx={{ color: 'text.secondary' }}>
        <Value value={change.from} schema={schema} target={target} /> →{' '}
      </Box>
    );
    return [
      labelOf(resource, name),
      <>
        {before}
        <Value value={change.to} schema={schema} target={target} />
      </>,
    ];
  });
  return (
    <Stack spacing={1.25} useFlexGap>
      <Row>
        <Chip label={capitalized(entry.action)} />
        <Typography variant="body2" color="textSecondary">
          {timeText(entry.at)}
          {entry.uid && (
            <>, by {entry.uid === me.uid ? 'you' : <NameOf target={person} value={entry.uid} />}</>
          )}
        </Typography>
      </Row>
      {facts.length > 0 && <Facts facts={facts} />}
    </Stack>
  );
}
