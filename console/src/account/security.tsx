import { Box, Button, Chip, Stack } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { request } from '../api/client';
import { refresh, useGet, useMe } from '../api/hooks';
import { page, route } from '../api/page';
import { Form, FormButton } from '../forms/form';
import { PasswordForm, TotpSetup } from '../login/credentials';
import { input } from '../model/schema';
import { Action, Modal, quiet, useToast } from '../ui/actions';
import { Code } from '../ui/code';
import { timeText } from '../ui/format';
import { Card, Facts, Section } from '../ui/page';
import { LoadedTable } from '../ui/table';

export function Security(): ReactNode {
  const me = useMe();
  const toast = useToast();
  const [changes, setChanges] = useState(0);
  const rename = async (body: object): Promise<void> => {
    await request(route`person/${me.uid}`, { method: 'PUT', body });
    toast('Saved');
    await refresh();
  };
  const passwordSet = (): void => {
    setChanges(changes + 1);
    toast('Your password is changed, and your other sessions have ended');
  };
  return (
    <Stack spacing={2.5} sx={{ maxWidth: 720 }}>
      <Card>
        <Section title="Profile">
          <Facts
            facts={[
              ['Username', me.username],
              ['Address', me.identity ?? '—'],
              ['Roles', me.auth.replaceAll(':', ', ')],
              ['ID', <Code>{me.uid}</Code>],
            ]}
          />
          <Box sx={{ pt: 1 }}>
            <Form
              inputs={[input('name', 'Name')]}
              initial={{ name: me.name }}
              submitLabel="Save"
              onSubmit={rename}
            />
          </Box>
        </Section>
      </Card>
      <Card>
        <TwoFactor />
      </Card>
      {page.passwordMethods.includes('local') && (
        <Card>
          <Section title="Password">
            <PasswordForm key={changes} uid={me.uid} onDone={passwordSet} />
          </Section>
        </Card>
      )}
    </Stack>
  );
}

function TwoFactor(): ReactNode {
  const { totp } = useMe();
  const [isSettingUp, setSettingUp] = useState(false);
  const close = (): Promise<void> => {
    setSettingUp(false);
    return refresh();
  };
  const action = totp ? (
    <FormButton
      label="Turn off"
      title="Turn off two-factor authentication"
      submitLabel="Turn off"
      look={quiet}
      inputs={[
        input('otp', 'Code', {
          autoComplete: 'one-time-code',
          description: 'From your app, or a backup code.',
        }),
      ]}
      onSubmit={(body) => request('auth_totp', { method: 'DELETE', body })}
    />
  ) : (
    <Button {...quiet} onClick={() => setSettingUp(true)}>
      Set up
    </Button>
  );
  const about = totp
    ? 'It is on. For new backup codes, turn it off and set it up again.'
    : 'It is off. With it, a login also needs a code from your phone.';
  return (
    <Section title="Two-factor authentication" about={about} actions={action}>
      {isSettingUp && (
        <Modal title="Set up two-factor authentication" width="xs">
          <TotpSetup onDone={close}>
            <Button color="inherit" onClick={() => void close()}>
              Cancel
            </Button>
          </TotpSetup>
        </Modal>
      )}
    </Section>
  );
}

interface Session {
  id: string;
  created: string;
  expires: string;
  current: boolean;
  address: string | null;
  user_agent: string | null;
}

const browsers = /(Edg|OPR|Firefox|Chrome|Safari)(?=\/)/g;
const systems = /iPhone|iPad|Android|Windows|Mac OS X|Linux/g;

/** A browser also names those that it descends from, so the most specific name counts. */
function deviceOf(agent: string | null): string {
  const [found, on] = [browsers, systems].map((names): string[] => agent?.match(names) ?? []);
  const browser = ['Edg', 'OPR', 'Firefox', 'Chrome', 'Safari'].find((name) => found?.includes(name));
  const name = { Edg: 'Edge', OPR: 'Opera' }[browser ?? ''] ?? browser;
  return name && on?.length
    ? `${name} on ${on.includes('Android') ? 'Android' : on[0]}`
    : (agent?.slice(0, 60) ?? 'Unknown');
}

export function Sessions(): ReactNode {
  const sessions = useGet<{ items: Session[] }>('session');
  const ending = ({ id, current }: Session): ReactNode =>
    current ? (
      <Chip label="This one" />
    ) : (
      <Action
        size="small"
        color="error"
        label="End"
        done="The session has ended"
        run={() => request(route`session/${id}`, { method: 'DELETE' })}
      />
    );
  return (
    <Section title="Sessions" about="Where you are logged in. End any that you do not know.">
      <LoadedTable
        label="Your sessions"
        query={sessions}
        empty={null}
        columns={[
          {
            label: 'Device',
            render: ({ user_agent }) => <span title={user_agent ?? undefined}>{deviceOf(user_agent)}</span>,
          },
          { label: 'Address', render: ({ address }) => address ?? '—' },
          { label: 'Logged in', render: ({ created }) => timeText(created) },
          { label: 'Ends', render: ({ expires }) => timeText(expires) },
          { label: 'Actions', align: 'right', render: ending },
        ]}
      />
    </Section>
  );
}
