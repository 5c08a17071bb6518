import { Button, Stack } from '@mui/material';
import { useState, type ReactNode } from 'react';
import type { FileOperationDescription } from '../../../src/features/records/description';
import { request } from '../api/client';
import { refresh } from '../api/hooks';
import { textOf, type Members } from '../api/json';
import { Form } from '../forms/form';
import { useModel } from '../model/model';
import { Action, FileButton, Modal, useToast } from '../ui/actions';
import { Card, Row, Section } from '../ui/page';
import { Empty } from '../ui/states';
import { FileById } from '../values/file';
import type { Opened } from './details';

/** The operations on the record's files that the caller may use. */
export function fileOperationsOf({ resource, details }: Opened): FileOperationDescription[] {
  return resource.fileOperations.filter(({ id }) => details.operations[id] !== undefined);
}

export function RecordFiles(opened: Opened): ReactNode {
  const { operations, files } = opened.details;
  return [...Map.groupBy(fileOperationsOf(opened), ({ slot }) => slot)].map(([slot, all]) => {
    const upload = all.find(({ action }) => action === 'upload');
    const removals = all.filter(({ action }) => action === 'remove');
    const removeOne = removals.find(({ id }) => operations[id]?.includes('*'));
    const removeAll = removals.find((one) => one !== removeOne);
    const ids = files[slot];
    const removal = ({ id, method }: FileOperationDescription, file = ''): ReactNode => (
      <Action
        color="error"
        label="Remove"
        run={() => request((operations[id] ?? '').replace(/\*(?!.*\*)/, file || '*'), { method })}
        done="Removed"
        confirm={[
          file || ids?.length === 1 ? 'Remove the file?' : 'Remove these files?',
          'A removed file moves to its owner’s trashcan.',
        ]}
      />
    );
    const actions = (
      <>
        {removeAll && ids?.length !== 0 && removal(removeAll)}
        {upload && <UploadButton operation={upload} path={operations[upload.id] ?? ''} />}
      </>
    );
    return (
      <Section key={slot} title={all[0]?.label ?? slot} actions={actions}>
        <Card>
          <Stack spacing={2}>
            {ids?.map((id) => (
              <Row key={id}>
                <FileById id={id} size={120} />
                {removeOne && removal(removeOne, id)}
              </Row>
            ))}
            {!ids?.length && (
              <Empty title={ids ? 'No file yet' : 'These files are not shown here'}>
                {!ids && 'Those that you upload are under Files.'}
              </Empty>
            )}
          </Stack>
        </Card>
      </Section>
    );
  });
}

function UploadButton({ operation, path }: { operation: FileOperationDescription; path: string }): ReactNode {
  const model = useModel();
  const toast = useToast();
  const [waiting, setWaiting] = useState<File>();
  const { method, part, mediaTypes, fields } = operation;
  const upload = async (file: File, values: Members = {}): Promise<void> => {
    const form = new FormData();
    for (const [name, value] of Object.entries(values))
      if (value !== undefined) form.append(name, textOf(value));
    form.append(part ?? '', file);
    const isTaken = mediaTypes.some((type) => type === file.type || (type.endsWith('*') && !!file.type));
    const headers = part
      ? {}
      : { 'content-type': isTaken ? file.type : mediaTypes[0]?.replace('*/*', 'application/octet-stream') };
    await request(path, { method, headers, body: part ? form : file });
    setWaiting(undefined);
    toast(`Uploaded ${file.name}`);
    await refresh();
  };
  const accept = mediaTypes.some((type) => /octet-stream|^\*/.test(type)) ? undefined : mediaTypes.join();
  return (
    <>
      <FileButton
        label="Upload"
        accept={accept}
        onFile={async (file) => (fields === undefined ? upload(file) : setWaiting(file))}
      />
      {waiting && fields !== undefined && (
        <Modal title={`Upload ${waiting.name}`} onClose={() => setWaiting(undefined)}>
          <Form
            inputs={model.schemaAt(fields)}
            submitLabel="Upload"
            onSubmit={(values) => upload(waiting, values)}
          >
            <Button color="inherit" onClick={() => setWaiting(undefined)}>
              Cancel
            </Button>
          </Form>
        </Modal>
      )}
    </>
  );
}
