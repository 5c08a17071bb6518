import { Alert, Button, Divider } from '@mui/material';
import { useEffect, useEffectEvent, useState, type ReactNode } from 'react';
import { ApiError, request } from '../api/client';
import type { Me } from '../api/hooks';
import type { Members } from '../api/json';
import { page, route } from '../api/page';
import { claimsOf, endSession, startSession } from '../api/session';
import { Form } from '../forms/form';
import { input } from '../model/schema';
import { Action, quiet } from '../ui/actions';
import { capitalized } from '../ui/format';
import { PageLink, Row } from '../ui/page';
import { Loading } from '../ui/states';
import { PasswordForm, TotpSetup } from './credentials';
import { Frame } from './frame';
import { goToProvider, providerOutcome } from './provider';

/** A session whose role names the step that it still has to take. */
interface Unfinished {
  token: string;
  role: string;
}

const steps = ['pendingtotp', 'pwchange', 'mfarequired', 'pending'];

/** `expired` is the name of whoever was working when their session ended. */
export function Login({ about, expired }: { about?: string; expired?: string }): ReactNode {
  const [unfinished, setUnfinished] = useState<Unfinished>();
  const [returned, setReturned] = useState({ ...providerOutcome });

  const advance = async (token: string): Promise<void> => {
    const { auth } = claimsOf(token);
    const role =
      auth !== 'pendingtotp' && steps.includes(auth)
        ? (await request<Me>('auth_params', { token })).auth
        : auth;
    if (steps.includes(role)) setUnfinished({ token, role });
    else startSession(token);
  };
  const finishReturn = useEffectEvent(() => {
    const { token } = providerOutcome;
    providerOutcome.token = providerOutcome.error = undefined;
    if (token)
      advance(token).then(
        () => setReturned({}),
        ({ message }: Error) => setReturned({ error: message }),
      );
  });
  useEffect(() => finishReturn(), []);

  const logIn = async (body: Members, token: string | null = null): Promise<void> =>
    advance((await request<{ jwt_token: string }>('auth', { method: 'POST', body, token })).jwt_token);
  if (unfinished)
    return <Step {...unfinished} logIn={logIn} advance={advance} restart={() => setUnfinished(undefined)} />;

  const { passwordMethods, providers, registration } = page;
  const inputs = [
    passwordMethods.length > 1 &&
      input('method', 'Account', { enum: passwordMethods, default: passwordMethods[0] }),
    input('username', 'Username or e-mail', { autoComplete: 'username' }),
    input('password', 'Password', { format: 'password', autoComplete: 'current-password' }),
  ];
  return (
    <Frame
      title={expired ? 'Your session has ended' : 'Log in'}
      about={expired ? 'Log in again to go on. What you have typed is still there.' : about}
    >
      {returned.error && <Alert severity="error">{returned.error}</Alert>}
      {returned.token && <Loading />}
      {passwordMethods.length > 0 && (
        <Form inputs={inputs} initial={{ username: expired }} submitLabel="Log in" onSubmit={logIn} />
      )}
      {passwordMethods.length > 0 && providers.length > 0 && <Divider role="presentation">or</Divider>}
      {providers.map((method) => (
        <Button key={method} {...quiet} onClick={() => goToProvider(method)}>
          Continue with {capitalized(method)}
        </Button>
      ))}
      {expired ? (
        <Button color="inherit" onClick={() => endSession()}>
          Log out
        </Button>
      ) : (
        passwordMethods.includes('local') && (
          <Row>
            <PageLink to="/forgot" variant="body2" sx={{ flex: 1, py: 0.5 }}>
              Forgot your password?
            </PageLink>
            {registration !== 'closed' && (
              <PageLink to="/register" variant="body2" sx={{ py: 0.5 }}>
                Create an account
              </PageLink>
            )}
          </Row>
        )
      )}
    </Frame>
  );
}

interface StepProps extends Unfinished {
  logIn: (body: Members, token: string) => Promise<void>;
  advance: (token: string) => Promise<void>;
  restart: () => void;
}

function Step({ token, role, logIn, advance, restart }: StepProps): ReactNode {
  const { sub: uid } = claimsOf(token);
  const next = (): Promise<void> =>
    advance(token).catch((error: unknown) => {
      if (!(error instanceof ApiError) || error.status !== 401) throw error;
      restart();
    });
  const back = (
    <Button color="inherit" onClick={restart}>
      Start again
    </Button>
  );
  if (role === 'pendingtotp') {
    const inputs = [
      input('otp', 'Code', { autoComplete: 'one-time-code' }),
      input('remember', 'Remember this device', { type: 'boolean' }),
    ];
    return (
      <Frame
        key={role}
        title="Enter your code"
        about="Use the code from your authenticator app, or one of your backup codes."
      >
        <Form inputs={inputs} submitLabel="Continue" onSubmit={(values) => logIn(values, token)}>
          {back}
        </Form>
      </Frame>
    );
  }
  if (role === 'pwchange')
    return (
      <Frame
        key={role}
        title="Choose a new password"
        about="You have to change your password before you go on."
      >
        <PasswordForm uid={uid} token={token} onDone={next} />
      </Frame>
    );
  if (role === 'mfarequired')
    return (
      <Frame
        key={role}
        title="Set up two-factor authentication"
        about="This service asks everyone for a second factor."
      >
        <TotpSetup token={token} onDone={next} />
      </Frame>
    );
  const resend = async (): Promise<void> => {
    const { items } = await request<{ items: { id: string }[] }>('contact', {
      token,
      query: { status: 'unconfirmed' },
    });
    if (!items[0]) throw new Error('Your address is confirmed. An admin has yet to let you in.');
    await request(route`contact/confirmation_get/${items[0].id}`, { token });
  };
  const approval = page.registration === 'onrequest' ? ' An admin then has to let you in.' : '';
  return (
    <Frame
      key={role}
      title="Your account is not ready"
      about={`Open the link in the mail that we sent you.${approval}`}
    >
      <Row>
        <Action variant="contained" label="Continue" run={next} />
        <Action {...quiet} label="Send it again" run={resend} done="The mail is on its way" />
        {back}
      </Row>
    </Frame>
  );
}
