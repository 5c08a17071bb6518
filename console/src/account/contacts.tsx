import { Chip } from '@mui/material';
import type { ReactNode } from 'react';
import { request } from '../api/client';
import { useMe } from '../api/hooks';
import type { Members } from '../api/json';
import { route } from '../api/page';
import { FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { input } from '../model/schema';
import { Action } from '../ui/actions';
import { Section } from '../ui/page';
import { Empty } from '../ui/states';

interface Contact {
  id: string;
  type: string;
  info: string;
  label: string;
  muted: boolean;
  status: string;
}

const details = [
  input('label', 'Label', { isRequired: false }),
  input('rank', 'Rank', {
    type: 'integer',
    isRequired: false,
    description: 'The confirmed e-mail address with the lowest rank is your primary one.',
  }),
  input('muted', 'Send nothing here', { type: 'boolean' }),
];

const inputs = [
  input('type', 'Kind', { enum: ['email', 'sms'], default: 'email' }),
  input('info', 'Address or number'),
  input('carrier', 'Carrier', { isRequired: false, description: 'Only for SMS.' }),
  ...details,
];

const sendToken = ({ id }: Contact): Promise<unknown> => request(route`contact/confirmation_get/${id}`);

function actionsOf(contact: Contact & Members): ReactNode {
  const { id, info, status, label, rank, muted } = contact;
  const small = { size: 'small' } as const;
  return (
    <>
      {status === 'unconfirmed' && (
        <>
          <Action
            {...small}
            label="Send a token"
            done="The token is on its way"
            run={() => sendToken(contact)}
          />
          <FormButton
            label="Confirm"
            title={`Confirm ${info}`}
            submitLabel="Confirm"
            look={small}
            inputs={[input('token', 'Token from the message')]}
            onSubmit={({ token = '-' }) => request(route`contact/confirm/${token}`, { method: 'POST' })}
          />
        </>
      )}
      <FormButton
        label="Edit"
        title={info}
        look={small}
        inputs={details}
        initial={{ label, rank, muted }}
        onSubmit={(body) => request(route`contact/${id}`, { method: 'PUT', body })}
      />
      <Action
        {...small}
        color="error"
        label="Delete"
        confirm={[`Delete ${info}?`, 'Nothing more is sent there.']}
        run={() => request(route`contact/${id}`, { method: 'DELETE' })}
      />
    </>
  );
}

export function Contacts(): ReactNode {
  const { uid, identity } = useMe();
  const statusOf = ({ info, status, muted }: Contact): ReactNode =>
    status === 'unconfirmed' ? (
      <Chip color="warning" variant="outlined" label="Not confirmed" />
    ) : (
      <Chip label={info === identity ? 'Primary' : muted ? 'Muted' : 'Confirmed'} />
    );
  const add = (body: Members): Promise<unknown> => request('contact', { method: 'POST', body });
  return (
    <Section
      title="Contacts"
      about="Where the service can reach you. A new address needs a token that is sent to it."
      actions={<FormButton label="New contact" submitLabel="Add" inputs={inputs} onSubmit={add} />}
    >
      <DataList<Contact & Members>
        path="contact"
        label="Your contacts"
        query={{ uid }}
        sort={{ field: 'rank', order: 'ASC' }}
        columns={[
          { label: 'Address', render: ({ info }) => info },
          { label: 'Label', render: ({ label }) => label },
          { label: 'Status', render: statusOf },
          { label: 'Actions', align: 'right', render: actionsOf },
        ]}
        empty={
          <Empty title="No contacts yet">Add an e-mail address, so that you can reset your password.</Empty>
        }
      />
    </Section>
  );
}
