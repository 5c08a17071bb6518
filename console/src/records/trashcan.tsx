import type { ReactNode } from 'react';
import { request, type Options } from '../api/client';
import { partsOf } from '../api/data-provider';
import { refresh } from '../api/hooks';
import { page, route } from '../api/page';
import { DataList, type Selection } from '../lists/data-list';
import { useModel } from '../model/model';
import { Action } from '../ui/actions';
import { capitalized, counted, timeText } from '../ui/format';
import { Page } from '../ui/page';
import { Empty } from '../ui/states';

interface Entry {
  id: string;
  resource: string;
  name?: string;
  modified: string;
}

/** Each record is a request of its own, since any may be refused for a reason of its own. */
function Actions({ ids, name, then }: { ids: string[]; name: string; then?: () => void }): ReactNode {
  const forEach = (options: Options) => async (): Promise<void> => {
    try {
      for (const id of ids) await request(route`trashcan/${id}`, options);
      then?.();
    } catch (error) {
      await refresh();
      throw error;
    }
  };
  return (
    <>
      <Action
        size="small"
        label="Restore"
        done="Restored"
        run={forEach({ method: 'PUT', body: { status: 'active' } })}
      />
      <Action
        size="small"
        color="error"
        label="Purge"
        done="Purged"
        confirm={[`Purge ${name}?`, 'What is purged is gone for good, with the records nested under it.']}
        run={forEach({ method: 'DELETE' })}
      />
    </>
  );
}

export function TrashcanPage(): ReactNode {
  const model = useModel();
  const nameOf = ({ id, resource, name }: Entry): string => name ?? id.slice(resource.length + 1);
  const bulk = ({ ids, clear }: Selection): ReactNode => (
    <Actions ids={ids.flatMap(partsOf)} name={counted(ids.length, 'record')} then={clear} />
  );
  return (
    <Page
      title="Trashcan"
      about="A deleted record can be restored from here, with what was deleted along with it."
    >
      <DataList<Entry>
        path="trashcan"
        label="Deleted records"
        hasSearch={page.has.search}
        bulk={bulk}
        sort={{ field: 'modified', order: 'DESC' }}
        filters={[
          { name: 'name', label: 'Name', schema: { type: 'string' } },
          { name: 'resource', label: 'Kind', schema: { type: 'string' } },
        ]}
        columns={[
          { label: 'Name', sort: 'name', render: nameOf },
          {
            label: 'Kind',
            sort: 'resource',
            render: ({ resource }) => model.named(resource)?.label ?? capitalized(resource),
          },
          { label: 'Deleted', sort: 'modified', render: ({ modified }) => timeText(modified) },
          {
            label: 'Actions',
            align: 'right',
            render: (entry) => <Actions ids={[entry.id]} name={nameOf(entry)} />,
          },
        ]}
        empty={<Empty title="The trashcan is empty">What you delete appears here.</Empty>}
      />
    </Page>
  );
}
