import { Alert, Button, Chip, TextField } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { useParams } from 'react-router-dom';
import type { ModelReport, OperationReport } from '../../../src/features/admin/reports';
import { useGet } from '../api/hooks';
import { page, serviceUrl } from '../api/page';
import { quiet } from '../ui/actions';
import { Code } from '../ui/code';
import { counted } from '../ui/format';
import { Page, PageTabs } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { PlainTable } from '../ui/table';

function Operations({ all, isCustom }: { all: OperationReport[]; isCustom: boolean }): ReactNode {
  const [search, setSearch] = useState('');
  const items = all.filter(({ method, path }) =>
    `${method} ${path}`.toLowerCase().includes(search.toLowerCase()),
  );
  const handlerOf = ({ servedBy, handler }: OperationReport): ReactNode => (
    <>
      <Code>{handler}</Code>{' '}
      {servedBy === 'missing' && <Chip variant="outlined" color="warning" label="Not written" />}
    </>
  );
  return (
    <>
      {all.length > 10 && (
        <TextField
          type="search"
          label="Find a route"
          value={search}
          onChange={({ target }) => setSearch(target.value)}
          sx={{ maxWidth: 340 }}
        />
      )}
      <PlainTable
        label={isCustom ? 'Custom operations' : 'Served operations'}
        items={items}
        empty={
          <Empty
            title={
              search
                ? 'Nothing matches'
                : isCustom
                  ? 'No operation needs code of yours'
                  : 'No operation is served without code'
            }
          />
        }
        columns={[
          { label: 'Route', render: ({ method, path }) => <Code>{`${method} ${path}`}</Code> },
          isCustom
            ? { label: 'Handler', render: handlerOf }
            : { label: 'Does', render: ({ action, resource }) => `${action} ${resource ?? ''}` },
          isCustom && {
            label: 'Why it is custom',
            render: ({ reason }) => reason ?? 'A handler runs in place of the engine.',
          },
          { label: 'Who may call it', render: ({ access }) => access },
        ]}
      />
    </>
  );
}

function Report({ report, tab }: { report: ModelReport; tab?: string }): ReactNode {
  const { served = [], custom = [] } = Object.groupBy(report.operations, ({ servedBy }) =>
    servedBy === 'engine' ? 'served' : 'custom',
  );
  const { placeholders, warnings } = report;
  const unfilled = (
    <PlainTable
      label="Placeholders"
      items={placeholders}
      empty={<Empty title="No placeholders">Every member that a reply requires has a true value.</Empty>}
      columns={[
        { label: 'Member', render: ({ name }) => <Code>{name}</Code> },
        { label: 'Replies show', render: ({ value }) => <Code>{JSON.stringify(value)}</Code> },
        { label: 'To fill it', render: ({ fix }) => fix },
      ]}
    />
  );
  const cautions = warnings.map((warning, at) => (
    <Alert key={at} severity="warning" role="note" sx={{ overflowWrap: 'anywhere' }}>
      {warning}
    </Alert>
  ));
  return (
    <PageTabs
      base="/document"
      current={tab}
      tabs={[
        {
          name: '',
          label: `Served (${served.length})`,
          content: <Operations all={served} isCustom={false} />,
        },
        { name: 'custom', label: `Custom (${custom.length})`, content: <Operations all={custom} isCustom /> },
        { name: 'placeholders', label: `Placeholders (${placeholders.length})`, content: unfilled },
        warnings.length > 0 && {
          name: 'warnings',
          label: `Warnings (${warnings.length})`,
          content: cautions,
        },
      ]}
    />
  );
}

export function DocumentPage(): ReactNode {
  const { tab } = useParams();
  const model = useGet<ModelReport>('admin/model');
  const { data } = model;
  const about =
    data &&
    `${data.title} ${data.version} has ${counted(data.resources.length, 'resource')} under ${data.basePath || '/'}, read by edition ${data.edition}.`;
  const docs = page.docs && (
    <Button {...quiet} href={serviceUrl(page.docs)} target="_blank">
      API reference
    </Button>
  );
  return (
    <Page title="Document" about={about} actions={docs}>
      <Loaded query={model}>{(report) => <Report report={report} tab={tab} />}</Loaded>
    </Page>
  );
}
