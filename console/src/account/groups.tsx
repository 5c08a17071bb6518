import { Alert, Box } from '@mui/material';
import type { ReactNode } from 'react';
import { useNavigate, useParams } from 'react-router-dom';
import { request } from '../api/client';
import { refresh, useGet, useLeave, useMe } from '../api/hooks';
import type { Members } from '../api/json';
import { page, route } from '../api/page';
import { Form, FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { canOpen, recordLink, titleOf, useModel } from '../model/model';
import { input } from '../model/schema';
import { Action, quiet, useToast } from '../ui/actions';
import { Card, Page, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { GroupMembers } from './group-members';

interface List {
  id: string;
  name: string;
  description?: string;
  members?: string[];
  rbac: string;
}

const listInputs = [input('name', 'Name'), input('description', 'Description', { isRequired: false })];
const trail = [{ label: 'Groups', to: '/groups' }];

export function GroupsPage(): ReactNode {
  const navigate = useNavigate();
  const kinds = useModel().resources.filter(
    (one) => one.levels && one.list?.needs.length === 0 && canOpen(one),
  );
  const create = async (body: Members): Promise<void> =>
    navigate(route`/groups/${(await request<List>('list', { method: 'POST', body })).id}`);
  return (
    <Page title="Groups" about="People who share records. Open one to see its members, or to invite someone.">
      {kinds.map((kind) => (
        <Section key={kind.name} title={kind.pluralLabel}>
          <DataList<Members>
            isInner
            path={kind.path}
            label={`Your ${kind.pluralLabel}`}
            identity={kind.identity}
            isFixed={kind.list?.isFixed}
            columns={[{ label: 'Name', render: (item) => titleOf(kind, item) }]}
            linkOf={(item) => `${recordLink(kind, item)}/-members`}
            empty={<Empty title="You are in none yet">An invitation comes by mail.</Empty>}
          />
        </Section>
      ))}
      <Section
        title="Lists"
        actions={<FormButton label="New list" submitLabel="Create" inputs={listInputs} onSubmit={create} />}
      >
        <DataList<List>
          path="list"
          label="Your lists"
          columns={[
            { label: 'Name', sort: 'name', render: ({ name }) => name },
            { label: 'Description', render: ({ description }) => description },
            { label: 'Members', render: ({ members }) => members?.length ?? 'You are invited' },
          ]}
          linkOf={({ id }) => route`/groups/${id}`}
          empty={<Empty title="No lists yet">Make one, and invite the people that you work with.</Empty>}
        />
      </Section>
    </Page>
  );
}

export function ListPage(): ReactNode {
  const { id = '' } = useParams();
  const { uid } = useMe();
  const leave = useLeave();
  const path = route`list/${id}`;
  const query = useGet<List>(path);
  const { name = 'List', description, rbac = '' } = query.data ?? {};
  const actions = (
    <>
      {rbac.includes('u') && (
        <FormButton
          label="Edit"
          title={name}
          look={quiet}
          inputs={listInputs}
          initial={{ name, description }}
          onSubmit={(values) =>
            request(path, { method: 'PUT', body: { ...values, description: values.description ?? '' } })
          }
        />
      )}
      {rbac.includes('d') && (
        <Action
          color="error"
          label="Delete"
          confirm={[`Delete ${name}?`, 'It moves to the trashcan.']}
          run={() => request(path, { method: 'DELETE' }).then(() => leave('/groups'))}
        />
      )}
    </>
  );
  const accept = (
    <Action
      color="inherit"
      label="Accept"
      run={() => request(path + route`/members/${uid}`, { method: 'PUT', body: { level: 'member' } })}
    />
  );
  return (
    <Page title={name} about={description} trail={trail} actions={actions}>
      <Loaded query={query}>
        {({ members }) =>
          members ? (
            <GroupMembers
              kind={page.builtinNames.list}
              groupKey={id}
              levels={['invitee', 'member', 'manager']}
            />
          ) : (
            <Alert severity="info" action={rbac.includes('j') && accept}>
              You are invited to this list, and see its members once you are one.
            </Alert>
          )
        }
      </Loaded>
    </Page>
  );
}

export function JoinPage(): ReactNode {
  const { token } = useParams();
  const { identity } = useMe();
  const navigate = useNavigate();
  const toast = useToast();
  const accept = async (): Promise<void> => {
    const { level } = await request<{ level: string }>('invitation/accept', {
      method: 'POST',
      body: { token },
    });
    toast(`You have joined as ${level}`);
    await refresh();
    await navigate('/groups', { replace: true });
  };
  return (
    <Page title="You are invited to a group" trail={trail}>
      <Box sx={{ maxWidth: 560 }}>
        <Card>
          <Section
            title="Accept the invitation"
            about={`It has to be for one of your confirmed addresses${identity ? `, such as ${identity}` : ''}.`}
          >
            <Form inputs={[]} submitLabel="Accept" onSubmit={accept} />
          </Section>
        </Card>
      </Box>
    </Page>
  );
}
