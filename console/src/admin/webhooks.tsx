import { Button, Chip } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { useNavigate, useParams } from 'react-router-dom';
import type { ModelReport } from '../../../src/features/admin/reports';
import { ShownOnce } from '../account/api-keys';
import { request } from '../api/client';
import { useGet } from '../api/hooks';
import { textOf, type Members } from '../api/json';
import { page, route } from '../api/page';
import { FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { input, type Member } from '../model/schema';
import { Action, quiet } from '../ui/actions';
import { Copyable } from '../ui/code';
import { timeText } from '../ui/format';
import { Card, Page, Row, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { PlainTable } from '../ui/table';

interface Webhook {
  id: string;
  url: string;
  resources: string[];
  actions?: string[] | null;
  secret?: string;
}

interface Delivery {
  id: number;
  change: number;
  at: string;
  status: number | null;
  error: string | null;
  ms: number;
}

const pollMs = 5000;

function useInputs(): Member[] {
  const names = useGet<ModelReport>('admin/model').data?.resources.map(({ name }) => name) ?? [];
  const actions = ['create', 'update', 'delete', 'restore', 'purge'];
  return [
    input('url', 'URL', { format: 'uri' }),
    input('resources', 'Resources', { type: 'array', items: { enum: names } }),
    input('actions', 'Changes', {
      type: 'array',
      items: { enum: actions },
      isRequired: false,
      description: 'All, unless you choose some.',
    }),
  ];
}

export function WebhooksPage(): ReactNode {
  const inputs = useInputs();
  const [made, setMade] = useState<Webhook>();
  const create = async (body: Members): Promise<void> =>
    setMade(await request<Webhook>('webhook', { method: 'POST', body }));
  if (!page.has.changes)
    return (
      <Page title="Webhooks">
        <Card isFlush>
          <Empty title="Changes are not tracked">
            Set track_changes to true for webhooks, each record’s history, and lists that update at once.
          </Empty>
        </Card>
      </Page>
    );
  return (
    <Page
      title="Webhooks"
      about="Addresses that get a signed request for each change."
      actions={<FormButton label="New webhook" submitLabel="Create" inputs={inputs} onSubmit={create} />}
    >
      <DataList<Webhook>
        path="webhook"
        label="Webhooks"
        linkOf={({ id }) => route`/webhooks/${id}`}
        columns={[
          { label: 'URL', sort: 'url', render: ({ url }) => url },
          { label: 'Resources', render: ({ resources }) => resources.join(', ') },
          { label: 'Changes', render: ({ actions }) => actions?.join(', ') ?? 'All' },
        ]}
        empty={<Empty title="No webhooks yet">Add one to tell another system when records change.</Empty>}
      />
      {made && (
        <ShownOnce title="The secret that verifies its signatures" close={() => setMade(undefined)}>
          <Copyable label="Secret" text={made.secret ?? ''} />
        </ShownOnce>
      )}
    </Page>
  );
}

export function WebhookPage(): ReactNode {
  const path = route`webhook/${useParams().id}`;
  const inputs = useInputs();
  const navigate = useNavigate();
  const [cursor, setCursor] = useState<string>();
  const { url, resources, actions } = useGet<Webhook>(path).data ?? {};
  const deliveries = useGet<{ items: Delivery[]; cursor_next?: string }>(
    `${path}/deliveries`,
    { cursor_next: cursor },
    pollMs,
  );
  const buttons = url && (
    <>
      <FormButton
        label="Edit"
        title="Edit the webhook"
        look={quiet}
        inputs={inputs}
        initial={{ url, resources, actions }}
        onSubmit={(values) =>
          request(path, { method: 'PUT', body: { ...values, actions: values.actions ?? null } })
        }
      />
      <Action
        color="error"
        label="Delete"
        confirm={['Delete this webhook?', 'Nothing more is sent to it.']}
        run={() => request(path, { method: 'DELETE' }).then(() => navigate('/webhooks'))}
      />
    </>
  );
  const resending = ({ id }: Delivery): ReactNode => (
    <Action
      size="small"
      label="Send again"
      done="It is in the queue"
      run={() => request(path + route`/deliveries/${id}/resend`, { method: 'POST' })}
    />
  );
  return (
    <Page
      title={url ?? 'Webhook'}
      about={resources?.join(', ')}
      trail={[{ label: 'Webhooks', to: '/webhooks' }]}
      actions={buttons}
    >
      <Section title="Deliveries" about="Each attempt, latest first.">
        <Loaded query={deliveries}>
          {({ items, cursor_next }) => (
            <>
              <PlainTable
                label="Attempts"
                items={items}
                empty={
                  <Empty title="Nothing has been sent yet">
                    Change a record, and the attempt appears here.
                  </Empty>
                }
                columns={[
                  { label: 'Time', render: ({ at }) => timeText(at) },
                  { label: 'Change', render: ({ change }) => textOf(change) },
                  {
                    label: 'Result',
                    render: ({ status, error }) => (
                      <Chip
                        variant="outlined"
                        color={error ? 'error' : 'success'}
                        label={status ?? 'No answer'}
                      />
                    ),
                  },
                  { label: 'Error', render: ({ error }) => error ?? '—' },
                  { label: 'Took', align: 'right', render: ({ ms }) => `${ms} ms` },
                  { label: 'Actions', align: 'right', render: resending },
                ]}
              />
              <Row>
                {cursor && <Button onClick={() => setCursor(undefined)}>Latest</Button>}
                {cursor_next && <Button onClick={() => setCursor(cursor_next)}>Earlier</Button>}
              </Row>
            </>
          )}
        </Loaded>
      </Section>
    </Page>
  );
}
