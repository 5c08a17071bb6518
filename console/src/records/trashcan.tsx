import type { ReactNode } from 'react';
import { request } from '../api/client';
import { route } from '../api/page';
import { DataList } from '../lists/data-list';
import { useModel } from '../model/model';
import { Action } from '../ui/actions';
import { capitalized, timeText } from '../ui/format';
import { Page } from '../ui/page';
import { Empty } from '../ui/states';

interface Entry {
  id: string;
  resource: string;
  name?: string;
  modified: string;
}

export function TrashcanPage(): ReactNode {
  const model = useModel();
  const nameOf = ({ id, resource, name }: Entry): string => name ?? id.slice(resource.length + 1);
  const actions = (entry: Entry): ReactNode => (
    <>
      <Action
        size="small"
        label="Restore"
        done="Restored"
        run={() => request(route`trashcan/${entry.id}`, { method: 'PUT', body: { status: 'active' } })}
      />
      <Action
        size="small"
        color="error"
        label="Purge"
        done="Purged"
        confirm={[`Purge ${nameOf(entry)}?`, 'It is gone for good, with the records nested under it.']}
        run={() => request(route`trashcan/${entry.id}`, { method: 'DELETE' })}
      />
    </>
  );
  return (
    <Page
      title="Trashcan"
      about="A deleted record can be restored from here, with what was deleted along with it."
    >
      <DataList<Entry>
        path="trashcan"
        label="Deleted records"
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
          { label: 'Actions', align: 'right', render: actions },
        ]}
        empty={<Empty title="The trashcan is empty">What you delete appears here.</Empty>}
      />
    </Page>
  );
}
