import type { ReactNode } from 'react';
import { request } from '../api/client';
import { refresh } from '../api/hooks';
import { page, route } from '../api/page';
import { DataList } from '../lists/data-list';
import { Action, FileButton } from '../ui/actions';
import { timeText } from '../ui/format';
import { Page } from '../ui/page';
import { Empty } from '../ui/states';
import { FilePreview, uploadFile, type StoredFile } from '../values/file';

export function FilesPage(): ReactNode {
  const removal = ({ id, name, rbac }: StoredFile & { rbac: string }): ReactNode =>
    rbac.includes('d') && (
      <Action
        size="small"
        color="error"
        label="Delete"
        done="Deleted"
        confirm={[`Delete ${name}?`, 'It moves to the trashcan.']}
        run={() => request(route`file/${id}`, { method: 'DELETE' })}
      />
    );
  return (
    <Page
      title="Files"
      actions={
        <FileButton
          variant="contained"
          color="primary"
          label="Upload"
          onFile={(file) => uploadFile(file).then(refresh)}
        />
      }
    >
      <DataList<StoredFile & { rbac: string }>
        path="file"
        label="Files"
        hasSearch={page.has.search}
        columns={[
          { label: 'Name', sort: 'name', render: (file) => <FilePreview file={file} size={40} /> },
          { label: 'Type', sort: 'mime_type', render: (file) => file.mime_type },
          { label: 'Uploaded', sort: 'created', render: ({ created }) => timeText(created) },
          { label: 'Actions', align: 'right', render: removal },
        ]}
        empty={
          <Empty title="No files yet">Upload one here, or in the form of a record that takes files.</Empty>
        }
      />
    </Page>
  );
}
