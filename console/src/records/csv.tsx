import { Alert, Button } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { useListContext } from 'react-admin';
import { ApiError, download, request, send, type Query } from '../api/client';
import { creation, selectionOf } from '../api/data-provider';
import { refresh } from '../api/hooks';
import type { Members } from '../api/json';
import { Form } from '../forms/form';
import { nounOf, type Resource } from '../model/model';
import { input } from '../model/schema';
import { Action, FileButton, Modal, quiet, useToast } from '../ui/actions';
import { counted } from '../ui/format';
import { PlainTable } from '../ui/table';
import { pathInputs } from './path-inputs';

interface Props {
  resource: Resource;
  /** The fields that say under which parent. */
  within: Query;
}

/** The file has what the list's search and filters select, on all pages. */
export function ExportButton({ resource, within }: Props): ReactNode {
  const list = useListContext();
  const run = async (): Promise<void> => {
    // Oldest first, so that an import makes the records in their order.
    const sort = list.sort.field === creation ? undefined : list.sort;
    const query = selectionOf({ filter: list.filterValues, sort, meta: { query: within } });
    const response = await send(resource.path, { query, headers: { accept: 'text/csv' } });
    const url = URL.createObjectURL(await response.blob());
    download(url, `${resource.name}.csv`);
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
  };
  return <Action {...quiet} label="Export" run={run} />;
}

const notations = [
  input('dates', 'Order in dates', {
    enum: ['dmy', 'mdy'],
    isRequired: false,
    description: 'Only if 03/04/2026 could be either.',
  }),
  input('decimal', 'Decimal mark', {
    enum: ['point', 'comma'],
    isRequired: false,
    description: 'Only if 1,234 could be either.',
  }),
];

export function ImportButton({ resource, within }: Props): ReactNode {
  const toast = useToast();
  const [file, setFile] = useState<File>();
  const [refusal, setRefusal] = useState<ApiError>();
  const close = (): void => {
    setFile(undefined);
    setRefusal(undefined);
  };
  const parents = pathInputs(resource, resource.create?.needs.filter((name) => !(name in within)) ?? []);
  const submit = async (values: Members): Promise<void> => {
    const stated = notations.flatMap(({ name }) =>
      values[name] ? `; ${name}=${values[name] as string}` : [],
    );
    const chosen = parents.flatMap(({ name }) =>
      values[name] === undefined ? [] : [[name, String(values[name])]],
    );
    setRefusal(undefined);
    try {
      const { created } = await request<{ created: number }>(resource.path, {
        method: 'POST',
        query: { ...within, ...(Object.fromEntries(chosen) as Query) },
        headers: { 'content-type': `text/csv${stated.join('')}` },
        body: file,
      });
      toast(`Imported ${counted(created, nounOf(resource.label), nounOf(resource.pluralLabel))}`);
      close();
      await refresh();
    } catch (error) {
      if (!(error instanceof ApiError) || !error.errors.some(({ row }) => row)) throw error;
      setRefusal(error);
    }
  };
  return (
    <>
      <FileButton
        label="Import"
        accept=".csv,.tsv,.txt,text/csv"
        onFile={(chosen) => Promise.resolve(setFile(chosen))}
      />
      {file && (
        <Modal title={`Import ${file.name}`} onClose={close}>
          <span>Each row makes a new {nounOf(resource.label)}. If one is refused, none is stored.</span>
          {refusal && (
            <>
              <Alert severity="error">Nothing was stored. Mend these rows, and choose the file again.</Alert>
              <PlainTable
                label="Refused rows"
                items={refusal.errors}
                empty={null}
                columns={[
                  { label: 'Row', render: ({ row }) => row },
                  { label: 'Column', render: ({ column, field }) => column ?? field },
                  { label: 'Problem', render: ({ message }) => message },
                ]}
              />
            </>
          )}
          <Form inputs={[...parents, ...notations]} submitLabel="Import" onSubmit={submit}>
            <Button color="inherit" onClick={close}>
              Cancel
            </Button>
          </Form>
        </Modal>
      )}
    </>
  );
}
