import { Box, Button, Checkbox, Stack, Typography } from '@mui/material';
import type { ReactElement, ReactNode } from 'react';
import { DataTable, ListBase, Pagination, useListContext, type SortPayload } from 'react-admin';
import { useNavigate } from 'react-router-dom';
import { ApiError } from '../api/client';
import { creation, type ListFilter, type ListMeta, type Row as ListRow } from '../api/data-provider';
import { page } from '../api/page';
import { Card, PageLink, Row } from '../ui/page';
import { Empty, Failure, Loading } from '../ui/states';
import { Scroller, type Column } from '../ui/table';
import { Filters, SearchBox, type Filterable } from './filters';

export interface Selection {
  ids: string[];
  clear: () => void;
}

interface Props<Item> extends Partial<ListMeta> {
  /** Among the built-in routes. */
  path: string;
  label: string;
  columns: (Column<Item> | false)[];
  empty: ReactNode;
  /** Where a row leads. Its first cell is then a link. */
  linkOf?: (item: Item) => string;
  sort?: SortPayload;
  hasSearch?: boolean;
  filters?: readonly Filterable[];
  /** Beside the filters. They can read the list's context. */
  tools?: ReactNode;
  /** What can be done with the selected rows. */
  bulk?: (selection: Selection) => ReactNode;
  /** For a list that no events keep up to date. */
  pollMs?: number;
  /** It is one of several on its page, and so leaves the URL alone. */
  isInner?: boolean;
}

const newestFirst: SortPayload = { field: creation, order: 'DESC' };
const pageSizes = [10, 25, 50, 100].filter((size) => size <= page.pageSizeMax);

/** A list in the built-in conventions, whose search, filters, order and page are in the URL. */
export function DataList<Item>(props: Props<Item>): ReactNode {
  const { path, identity = ['id'], query, isFixed, sort = newestFirst, pollMs, isInner } = props;
  return (
    <ListBase
      key={path}
      resource={path}
      sort={sort}
      perPage={Math.min(25, page.pageSizeMax)}
      storeKey={false}
      disableAuthentication
      disableSyncWithLocation={isInner}
      queryOptions={{ meta: { identity, query, isFixed }, refetchInterval: pollMs, onError: () => undefined }}
    >
      <Stack spacing={1.5} useFlexGap>
        {(props.hasSearch || !!props.filters?.length || props.tools) && (
          <Row>
            {props.hasSearch && <SearchBox />}
            {!!props.filters?.length && <Filters fields={props.filters} />}
            <Box sx={{ flex: 1 }} />
            {props.tools}
          </Row>
        )}
        <Outage />
        <Rows {...props} />
      </Stack>
    </ListBase>
  );
}

function isAway(error: unknown): boolean {
  return error instanceof ApiError && (error.status === 0 || error.status >= 500);
}

/** While the service is away, the rows stay under this. */
function Outage(): ReactNode {
  const { error, refetch } = useListContext<ListRow>();
  return isAway(error) && <Failure error={error} retry={refetch} />;
}

function Rows<Item>({ label, columns, empty, linkOf, bulk, sort = newestFirst }: Props<Item>): ReactNode {
  const list = useListContext<ListRow<Item>>();
  const navigate = useNavigate();
  const { search, where } = list.filterValues as ListFilter;
  const isFiltered = !!search || !!where?.length;
  const reset = (): void => {
    list.setFilters({});
    if (list.sort.field !== sort.field) list.setSort(sort);
  };
  if (list.error && !isAway(list.error)) {
    const isAsked = (list.error as ApiError).status === 400;
    return (
      <Failure
        error={list.error}
        retry={isAsked ? reset : list.refetch}
        label={isAsked ? 'Reset the list' : undefined}
      />
    );
  }
  if (!list.data || list.data.length === 0) {
    if (list.error) return null;
    const clear = <Button onClick={reset}>Clear the filters</Button>;
    const none = isFiltered ? <Empty title="Nothing matches" action={clear} /> : empty;
    return <Card isFlush>{list.data ? none : <Loading />}</Card>;
  }

  // Only what is on the screen can be acted on.
  const all = list.data.map(({ id }) => id);
  const ids = all.filter((id) => list.selectedIds.includes(id));
  const open = (_id: unknown, _path: string, row: unknown): false => {
    if (linkOf && !getSelection()?.toString()) void navigate(linkOf((row as ListRow<Item>).item));
    return false;
  };
  const cellOf = ({ render }: Column<Item>, item: Item, at: number): ReactNode =>
    at === 0 && linkOf ? (
      <PageLink to={linkOf(item)} color="textPrimary" sx={{ fontWeight: 560 }}>
        {render(item)}
      </PageLink>
    ) : (
      render(item)
    );
  return (
    <Card isFlush>
      {ids.length > 0 && (
        <Box sx={{ px: 2, py: 1, bgcolor: 'action.hover' }}>
          <Row>
            <Typography variant="body2" role="status" sx={{ mr: 1 }}>
              {ids.length} selected
            </Typography>
            {bulk?.({ ids, clear: () => list.onUnselectItems() })}
          </Row>
        </Box>
      )}
      <Scroller label={label}>
        <DataTable<ListRow<Item>>
          rowClick={linkOf ? open : false}
          bulkActionButtons={false}
          sx={{ td: { whiteSpace: 'nowrap', maxWidth: 300, overflow: 'hidden', textOverflow: 'ellipsis' } }}
        >
          {/* The checkboxes that DataTable has have no names for a screen reader. */}
          {bulk && (
            <DataTable.Col<ListRow<Item>>
              padding="checkbox"
              label={tick('Select all', ids.length === all.length, () =>
                list.onSelect(ids.length === all.length ? [] : all),
              )}
              render={({ id }) => (
                <Cell>{tick('Select this row', ids.includes(id), () => list.onToggleItem(id))}</Cell>
              )}
            />
          )}
          {columns
            .filter((column) => !!column)
            .map((column, at) => (
              <DataTable.Col<ListRow<Item>>
                key={at}
                source={column.sort}
                label={column.label}
                align={column.align}
                render={({ item }) => <Cell>{cellOf(column, item, at)}</Cell>}
              />
            ))}
        </DataTable>
      </Scroller>
      <Pagination rowsPerPageOptions={pageSizes} sx={{ borderTop: 1, borderColor: 'divider' }} />
    </Card>
  );
}

function tick(label: string, checked: boolean, toggle: () => void): ReactElement {
  return (
    <Checkbox
      size="small"
      checked={checked}
      onChange={toggle}
      slotProps={{ input: { 'aria-label': label } }}
    />
  );
}

/** A click on a link, a button or a dialog of the cell is no click on its row. */
function Cell({ children }: { children: ReactNode }): ReactNode {
  return (
    <span
      onClick={(event) =>
        (event.target as Element).closest('a, button, input, .MuiModal-root') && event.stopPropagation()
      }
    >
      {children}
    </span>
  );
}
