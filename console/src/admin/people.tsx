import { Box, Chip, Stack } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { useNavigate, useParams } from 'react-router-dom';
import { bodyOf, request, send } from '../api/client';
import { refresh, useGet, useMe } from '../api/hooks';
import type { Members } from '../api/json';
import { mailNote, page, route } from '../api/page';
import { Form, FormButton } from '../forms/form';
import { DataList } from '../lists/data-list';
import { newPassword } from '../login/credentials';
import { input } from '../model/schema';
import { Action, quiet, useToast } from '../ui/actions';
import { Code } from '../ui/code';
import { timeText } from '../ui/format';
import { Card, Facts, Page, PageTabs, Row, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { GrantList } from './grants';

interface Account {
  id: string;
  uid: string;
  name: string;
  owner?: string;
  is_admin: boolean;
  roles: string[];
  password_must_change: boolean;
  totp: boolean;
  last_login?: string;
  created: string;
  status: keyof typeof statuses;
}

const statuses = {
  active: 'Active',
  pending: 'Not confirmed',
  requested: 'Waits for approval',
  disabled: 'Locked',
};

const rightInputs = [
  input('is_admin', 'Admin', { type: 'boolean' }),
  {
    ...input('roles', 'Roles', {
      type: 'array',
      items: { type: 'string' },
      isRequired: false,
      description: 'Those that your policy names.',
    }),
    itemLabel: 'Role',
  },
  input('password_must_change', 'Must change the password at the next login', { type: 'boolean' }),
];

function Status({ status }: Account): ReactNode {
  return (
    <Chip
      component="span"
      label={statuses[status]}
      variant={status === 'active' ? 'filled' : 'outlined'}
      color={status === 'active' ? 'default' : 'warning'}
    />
  );
}

/** A locked account is one in the trashcan. */
function unlocking({ id }: Account): ReactNode {
  return (
    <Action
      size="small"
      label="Unlock"
      done="The account is unlocked"
      run={() =>
        request(route`trashcan/${`${page.builtinNames.account}-${id}`}`, {
          method: 'PUT',
          body: { status: 'active' },
        })
      }
    />
  );
}

function AccountList({ isLocked }: { isLocked: boolean }): ReactNode {
  return (
    <DataList<Account>
      path="account"
      label="Accounts"
      query={isLocked ? { status: 'disabled' } : undefined}
      hasSearch={page.has.search}
      filters={[
        { name: 'name', label: 'Username', schema: { type: 'string' } },
        { name: 'is_admin', label: 'Admin', schema: { type: 'boolean' } },
        ...(isLocked
          ? []
          : [{ name: 'status', label: 'Status', schema: { enum: ['active', 'pending', 'requested'] } }]),
      ]}
      linkOf={isLocked ? undefined : ({ id }) => route`/people/${id}`}
      columns={[
        { label: 'Username', sort: 'name', render: ({ name }) => name },
        { label: 'Name', render: ({ owner }) => owner },
        {
          label: 'Roles',
          render: ({ is_admin, roles }) => [is_admin ? 'admin' : 'user', ...roles].join(', '),
        },
        { label: 'Status', render: (account) => <Status {...account} /> },
        {
          label: 'Last login',
          sort: 'last_login',
          render: (account) => timeText(account.last_login, 'Never'),
        },
        isLocked && { label: 'Actions', align: 'right', render: unlocking },
      ]}
      empty={<Empty title="Nobody is locked">To lock someone out, open their account.</Empty>}
    />
  );
}

export function PeoplePage({ tab }: { tab?: string }): ReactNode {
  const password = newPassword('password', 'Password');
  const inputs = [
    input('name', 'Name'),
    input('identity', 'E-mail address', { format: 'email' }),
    input('username', 'Username'),
    {
      ...password,
      isRequired: false,
      schema: {
        ...password.schema,
        description: `Leave it empty to mail them a link for choosing one.${mailNote}`,
      },
    },
    ...rightInputs,
  ];
  const add = (
    <FormButton
      label="Add a person"
      submitLabel="Add"
      done="The account is made"
      inputs={inputs}
      onSubmit={(body) => request('account', { method: 'POST', body })}
    />
  );
  return (
    <Page title="People" actions={add}>
      <PageTabs
        base="/people"
        current={tab}
        tabs={[
          { name: '', label: 'Accounts', content: <AccountList isLocked={false} /> },
          { name: 'locked', label: 'Locked', content: <AccountList isLocked /> },
        ]}
      />
    </Page>
  );
}

export function PersonPage(): ReactNode {
  const path = route`account/${useParams().id}`;
  const query = useQuery({
    queryKey: [path],
    async queryFn() {
      const response = await send(path);
      return { account: await bodyOf<Account>(response), etag: response.headers.get('etag') ?? undefined };
    },
  });
  const { account } = query.data ?? {};
  return (
    <Page title={account?.owner ?? account?.name ?? 'Person'} trail={[{ label: 'People', to: '/people' }]}>
      <Loaded query={query}>{(found) => <Person {...found} path={path} />}</Loaded>
    </Page>
  );
}

function Person({ account, etag, path }: { account: Account; etag?: string; path: string }): ReactNode {
  const { uid, name, is_admin, roles, password_must_change, status, totp } = account;
  const isOther = useMe().uid !== uid;
  const navigate = useNavigate();
  const toast = useToast();
  const details = useGet<{ identity?: string }>(route`person/${uid}`);
  const put = (body: Members): Promise<unknown> =>
    request(path, { method: 'PUT', body, headers: { 'if-match': etag } });
  const save = async (values: Members): Promise<void> => {
    await put(values).finally(refresh);
    toast('Saved');
  };
  return (
    <>
      <Box
        sx={{
          display: 'grid',
          gap: 2.5,
          alignItems: 'start',
          gridTemplateColumns: { xs: 'minmax(0, 1fr)', lg: 'repeat(2, minmax(0, 1fr))' },
        }}
      >
        <Card>
          <Stack spacing={2.5}>
            <Facts
              facts={[
                ['Username', name],
                ['Address', details.data?.identity ?? '—'],
                ['Status', <Status {...account} />],
                ['Two-factor', totp ? 'On' : 'Off'],
                ['Last login', timeText(account.last_login, 'Never')],
                ['Since', timeText(account.created)],
                ['ID', <Code>{uid}</Code>],
              ]}
            />
            <Row>
              {status !== 'active' && (
                <Action
                  variant="contained"
                  label="Let in"
                  done="The account is active"
                  run={() => put({ status: 'active' })}
                />
              )}
              <Action
                {...quiet}
                label="Clear failed logins"
                done="They can try again"
                run={() => request(route`admin/lockout/${uid}`, { method: 'DELETE' })}
              />
              {isOther && totp && (
                <Action
                  {...quiet}
                  label="Reset two-factor"
                  confirm={[
                    'Turn off their second factor?',
                    'Their sessions end, and their password alone lets them in.',
                  ]}
                  run={() => request(`${path}/totp`, { method: 'DELETE' })}
                />
              )}
              {isOther && (
                <>
                  <Action
                    {...quiet}
                    label="Revoke access"
                    done="Their sessions and keys are gone"
                    confirm={[
                      `Revoke the access of ${name}?`,
                      'Their sessions end, and their API keys are gone for good. They can log in again.',
                    ]}
                    run={() => request(`${path}/revoke`, { method: 'POST' })}
                  />
                  <Action
                    color="error"
                    label="Lock"
                    done="The account is locked"
                    confirm={[
                      `Lock ${name}?`,
                      'They cannot log in or use a key until you unlock them. Their records stay.',
                    ]}
                    run={() => request(path, { method: 'DELETE' }).then(() => navigate('/people/locked'))}
                  />
                </>
              )}
            </Row>
          </Stack>
        </Card>
        <Card>
          <Section title="Rights">
            <Form
              key={etag}
              inputs={rightInputs}
              initial={{ is_admin, roles, password_must_change }}
              submitLabel="Save"
              onSubmit={save}
            />
          </Section>
        </Card>
      </Box>
      <Section title="Limits">
        <GrantList uid={uid} />
      </Section>
    </>
  );
}
