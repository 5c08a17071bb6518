import { Chip } from '@mui/material';
import type { ReactNode } from 'react';
import { request } from '../api/client';
import type { Members } from '../api/json';
import { route } from '../api/page';
import { FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { input } from '../model/schema';
import { Action } from '../ui/actions';
import { timeText } from '../ui/format';
import { Page } from '../ui/page';
import { Empty } from '../ui/states';
import { NameOf, person } from '../values/value';

interface Grant {
  id: string;
  uid: string;
  group?: string;
  name: string;
  value: string;
  expires?: string | null;
}

const limitInputs = [
  input('value', 'Limit', { format: 'decimal' }),
  input('expires', 'Until', {
    format: 'date-time',
    isRequired: false,
    description: 'The default holds again from then on.',
  }),
];

const isDefault = ({ id }: Grant): boolean => id.includes(':');

function actionsOf(grant: Grant): ReactNode {
  const { name, value, expires } = grant;
  const path = route`grant/${grant.id}`;
  const change = (values: Members): Promise<unknown> =>
    request(path, { method: 'PUT', body: { ...values, expires: values.expires ?? null } });
  return (
    <>
      {!isDefault(grant) && (
        <Action
          size="small"
          label="Use the default"
          run={() => request(path, { method: 'DELETE', query: { force: 'true' } })}
        />
      )}
      <FormButton
        label="Change"
        title={name}
        look={{ size: 'small' }}
        inputs={limitInputs}
        initial={{ value, expires }}
        onSubmit={change}
      />
    </>
  );
}

/** Those of one person, or else of all. */
export function GrantList({ uid }: { uid?: string }): ReactNode {
  const holderOf = (grant: Grant): ReactNode => grant.group ?? <NameOf target={person} value={grant.uid} />;
  return (
    <DataList<Grant>
      path="grant"
      label="Grants"
      query={{ uid }}
      sort={{ field: 'name', order: 'ASC' }}
      filters={
        uid
          ? []
          : [
              { name: 'name', label: 'Grant', schema: { type: 'string' } },
              { name: 'uid', label: 'Person', schema: { type: 'string' }, target: person },
              { name: 'group', label: 'Group', schema: { type: 'string' } },
            ]
      }
      columns={[
        { label: 'Grant', sort: 'name', render: ({ name }) => name },
        !uid && { label: 'For', render: holderOf },
        { label: 'Limit', render: ({ value }) => value },
        {
          label: 'Source',
          render: (grant) =>
            isDefault(grant) ? (
              'Default'
            ) : (
              <Chip label={grant.expires ? `Until ${timeText(grant.expires)}` : 'Override'} />
            ),
        },
        { label: 'Actions', align: 'right', render: actionsOf },
      ]}
      empty={<Empty title="No grants">The setting default_grants says what everyone may have.</Empty>}
    />
  );
}

export function GrantsPage(): ReactNode {
  const inputs = [
    input('uid', 'Person', { target: person, isRequired: false }),
    input('group', 'Group', { isRequired: false, description: 'Such as org/42, in place of a person.' }),
    input('name', 'Grant'),
    ...limitInputs,
  ];
  const add = (
    <FormButton
      label="New override"
      inputs={inputs}
      onSubmit={(body) => request('grant', { method: 'POST', body })}
    />
  );
  return (
    <Page title="Grants" about="How much each person or group may have or use." actions={add}>
      <GrantList />
    </Page>
  );
}
