import { Alert } from '@mui/material';
import { useState, type ReactNode } from 'react';
import { useParams } from 'react-router-dom';
import { request } from '../api/client';
import type { Members } from '../api/json';
import { mailNote, page, route } from '../api/page';
import { Form } from '../forms/form';
import { input } from '../model/schema';
import { PageLink } from '../ui/page';
import { newPassword, PasswordForm } from './credentials';
import { Frame } from './frame';

interface Props {
  title: string;
  about?: string;
  /** What takes the form's place once it has been sent. */
  outcome: string;
  children: (finish: () => void) => ReactNode;
}

function OneStep({ title, about, outcome, children }: Props): ReactNode {
  const [isDone, setDone] = useState(false);
  return (
    <Frame title={title} about={!isDone && about}>
      {isDone ? <Alert severity="success">{outcome}</Alert> : children(() => setDone(true))}
      <PageLink to="/" variant="body2" sx={{ alignSelf: 'flex-start', py: 0.5 }}>
        {isDone ? 'Continue' : 'Back to the login'}
      </PageLink>
    </Frame>
  );
}

const post = (path: string, body?: Members): Promise<unknown> =>
  request(path, { method: 'POST', body, token: null });

export function RegisterPage(): ReactNode {
  const inputs = [
    input('name', 'Name', { autoComplete: 'name' }),
    input('identity', 'E-mail address', { format: 'email', autoComplete: 'email' }),
    input('username', 'Username', { autoComplete: 'username' }),
    newPassword('password', 'Password'),
  ];
  const approval = page.registration === 'onrequest' ? ' An admin then has to let you in.' : '';
  return (
    <OneStep
      title="Create an account"
      outcome={`We have sent you a mail. Open its link to confirm your address.${approval}${mailNote}`}
    >
      {(finish) => (
        <Form
          inputs={inputs}
          submitLabel="Create the account"
          onSubmit={(values) => post('account', values).then(finish)}
        />
      )}
    </OneStep>
  );
}

export function ForgotPage(): ReactNode {
  const inputs = [input('username', 'Username or e-mail', { autoComplete: 'username' })];
  return (
    <OneStep
      title="Reset your password"
      about="We will mail you a link."
      outcome={`If there is such an account, the link is on its way to its address.${mailNote}`}
    >
      {(finish) => (
        <Form
          inputs={inputs}
          submitLabel="Send the link"
          onSubmit={(values) => post('account', { ...values, forgot_password: true }).then(finish)}
        />
      )}
    </OneStep>
  );
}

export function ResetPage(): ReactNode {
  const { uid = '', token } = useParams();
  return (
    <OneStep key={token} title="Choose a password" outcome="Your password is set. Log in with it.">
      {(finish) => <PasswordForm uid={uid} resetToken={token} onDone={finish} />}
    </OneStep>
  );
}

/** It takes a click, since mail filters open links. */
export function ConfirmPage(): ReactNode {
  const { token } = useParams();
  return (
    <OneStep
      key={token}
      title="Confirm your address"
      about="This says that you can be reached where the link was sent."
      outcome="Your address is confirmed."
    >
      {(finish) => (
        <Form
          inputs={[]}
          submitLabel="Confirm"
          onSubmit={() => post(route`contact/confirm/${token}`).then(finish)}
        />
      )}
    </OneStep>
  );
}
