import { Alert, Button } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { request } from '../api/client';
import { useMe } from '../api/hooks';
import type { Members } from '../api/json';
import { apiUrl, route } from '../api/page';
import { FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { useModel } from '../model/model';
import { input } from '../model/schema';
import { Action, Modal } from '../ui/actions';
import { Code, Copyable } from '../ui/code';
import { timeText } from '../ui/format';
import { Section } from '../ui/page';
import { Empty } from '../ui/states';

interface ApiKey {
  id: string;
  name: string;
  prefix: string;
  scopes: string[];
  expires?: string | null;
  last_used?: string;
  apikey?: string;
}

export function ShownOnce({
  title,
  close,
  children,
}: {
  title: string;
  close: () => void;
  children: ReactNode;
}): ReactNode {
  const done = (
    <Button variant="contained" onClick={close}>
      Done
    </Button>
  );
  return (
    <Modal title={title} actions={done}>
      <Alert severity="warning">Copy it now. It is not shown again.</Alert>
      {children}
    </Modal>
  );
}

export function ApiKeys(): ReactNode {
  const { uid } = useMe();
  const { resources } = useModel();
  const [made, setMade] = useState<ApiKey>();
  const scopes = ['full', 'readonly', ...resources.flatMap(({ name }) => [`${name}:read`, `${name}:write`])];
  const inputs = [
    input('name', 'Name'),
    input('scopes', 'Scopes', {
      type: 'array',
      items: { enum: scopes },
      default: ['readonly'],
      description: 'A key never has more rights than you.',
    }),
    input('expires', 'Expires', { format: 'date-time', isRequired: false }),
  ];
  const create = async (body: Members): Promise<void> =>
    setMade(await request<ApiKey>('apikey', { method: 'POST', body }));
  const revoking = ({ id, name }: ApiKey): ReactNode => (
    <Action
      size="small"
      color="error"
      label="Revoke"
      done="The key is revoked"
      confirm={[`Revoke ${name}?`, 'Whatever uses it stops working at once.']}
      run={() => request(route`apikey/${id}`, { method: 'DELETE', query: { force: 'true' } })}
    />
  );
  /** A request that the key's scopes allow. */
  const curlLine = ({ apikey, scopes: held }: ApiKey): string => {
    const isCovered = (name: string): boolean =>
      held.some((scope) => !scope.includes(':') || scope.startsWith(`${name}:`));
    const listed = resources.find(({ name, list }) => list?.needs.length === 0 && isCovered(name));
    const url = apiUrl(listed ? route`records/${listed.name}` : 'records').replaceAll("'", '%27');
    return `curl -H 'X-Api-Key: ${apikey}' '${url}'`;
  };
  return (
    <Section
      title="API keys"
      about="A key lets a program act as you."
      actions={<FormButton label="New key" submitLabel="Create" inputs={inputs} onSubmit={create} />}
    >
      <DataList<ApiKey>
        path="apikey"
        label="Your API keys"
        query={{ uid }}
        columns={[
          { label: 'Name', sort: 'name', render: ({ name }) => name },
          { label: 'Starts with', render: ({ prefix }) => <Code>{prefix}</Code> },
          { label: 'Scopes', render: (key) => key.scopes.join(', ') },
          { label: 'Expires', sort: 'expires', render: ({ expires }) => timeText(expires, 'Never') },
          { label: 'Last used', render: (key) => timeText(key.last_used, 'Never') },
          { label: 'Actions', align: 'right', render: revoking },
        ]}
        empty={
          <Empty title="No API keys yet">
            Make one for each script or service, so that you can revoke it alone.
          </Empty>
        }
      />
      {made && (
        <ShownOnce title={`The key ${made.name}`} close={() => setMade(undefined)}>
          <Copyable label="API key" text={made.apikey ?? ''} />
          <Copyable label="A request with it" text={curlLine(made)} />
        </ShownOnce>
      )}
    </Section>
  );
}
