import { Box, Table, TableBody, TableCell, TableHead, TableRow } from '@mui/material';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Card } from './page';
import { Loaded } from './states';

export interface Column<Item> {
  label: string;
  render: (item: Item) => ReactNode;
  /** The field that a click on its header sorts by. */
  sort?: string;
  align?: 'right';
}

/** A table that is too wide scrolls by itself, also by keyboard. */
export function Scroller({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <Box
      role="group"
      aria-label={label}
      tabIndex={0}
      sx={{ overflowX: 'auto', 'tbody tr:last-child td': { border: 0 } }}
    >
      {children}
    </Box>
  );
}

interface Props<Item> {
  label: string;
  items: readonly Item[];
  columns: (Column<Item> | false)[];
  empty: ReactNode;
}

/** For a list that comes whole. */
export function PlainTable<Item>({ label, items, columns, empty }: Props<Item>): ReactNode {
  const shown = columns.filter((column) => !!column);
  if (items.length === 0) return <Card isFlush>{empty}</Card>;
  return (
    <Card isFlush>
      <Scroller label={label}>
        <Table size="small" sx={{ minWidth: shown.length * 130 }}>
          <TableHead>
            <TableRow>
              {shown.map((column) => (
                <TableCell key={column.label} align={column.align}>
                  {column.label}
                </TableCell>
              ))}
            </TableRow>
          </TableHead>
          <TableBody>
            {items.map((item, at) => (
              <TableRow key={at}>
                {shown.map((column) => (
                  <TableCell key={column.label} align={column.align}>
                    {column.render(item)}
                  </TableCell>
                ))}
              </TableRow>
            ))}
          </TableBody>
        </Table>
      </Scroller>
    </Card>
  );
}

/** For a list that a query brings whole. */
export function LoadedTable<Item>({
  query,
  ...table
}: Omit<Props<Item>, 'items'> & { query: UseQueryResult<{ items: readonly Item[] }> }): ReactNode {
  return <Loaded query={query}>{({ items }) => <PlainTable {...table} items={items} />}</Loaded>;
}
