import { Alert, Box, Button, Typography } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import { encode } from 'uqr';
import { request } from '../api/client';
import type { Members } from '../api/json';
import { page, route } from '../api/page';
import { Form } from '../forms/form';
import { input, type Member } from '../model/schema';
import { Copyable } from '../ui/code';
import { Loaded } from '../ui/states';

export function newPassword(name: string, label: string): Member {
  return input(name, label, {
    format: 'password',
    description: `At least ${page.passwordLengthMin} characters.`,
  });
}

interface PasswordProps {
  uid: string;
  /** Of a login that is not finished. */
  token?: string;
  /** From a mail, in place of the old password. */
  resetToken?: string;
  onDone: () => unknown;
}

export function PasswordForm({ uid, token, resetToken, onDone }: PasswordProps): ReactNode {
  const change = async (values: Members): Promise<void> => {
    const body = { ...values, reset_token: resetToken };
    await request(route`account_password/${uid}`, { method: 'PUT', body, token: resetToken ? null : token });
    await onDone();
  };
  const inputs = [
    !resetToken &&
      input('old_password', 'Current password', { format: 'password', autoComplete: 'current-password' }),
    newPassword('new_password', 'New password'),
    input('verify_password', 'New password again', { format: 'password' }),
  ];
  return <Form inputs={inputs} submitLabel="Set the password" onSubmit={change} />;
}

function QrCode({ text }: { text: string }): ReactNode {
  const { data, size } = encode(text, { border: 4, ecc: 'M' });
  const squares = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : '')));
  return (
    <Box
      component="svg"
      role="img"
      aria-label="QR code"
      viewBox={`0 0 ${size} ${size}`}
      shapeRendering="crispEdges"
      sx={{ width: 220, bgcolor: '#fff', borderRadius: 1, alignSelf: 'center' }}
    >
      <path d={squares.join('')} fill="#000" />
    </Box>
  );
}

/** Turns TOTP on, and shows the backup codes once. */
export function TotpSetup({
  token,
  onDone,
  children,
}: {
  token?: string;
  onDone: () => unknown;
  children?: ReactNode;
}): ReactNode {
  const offer = useQuery({
    queryKey: ['auth_totp'],
    queryFn: () => request<{ totp: string; uri: string; jti: string }>('auth_totp', { token }),
    // Another offer would have another secret than the one that was scanned.
    staleTime: 'static',
    gcTime: 0,
  });
  const [codes, setCodes] = useState<string[]>();
  const enrol = async (values: Members): Promise<void> => {
    const body = { ...values, nonce: offer.data?.jti };
    setCodes(
      (await request<{ backup_codes: string[] }>('auth_totp', { method: 'POST', body, token })).backup_codes,
    );
  };
  if (codes)
    return (
      <>
        <Alert severity="success">
          Keep these backup codes in a safe place. Each works once, and they are not shown again.
        </Alert>
        <Copyable label="Backup codes" text={codes.join('\n')} />
        <Button variant="contained" onClick={() => void onDone()}>
          I have kept them
        </Button>
      </>
    );
  return (
    <Loaded query={offer}>
      {({ totp, uri }) => (
        <>
          <Typography variant="body2">
            Scan this with an authenticator app, or type the secret into it.
          </Typography>
          <QrCode text={uri} />
          <Copyable label="Secret" text={totp} />
          <Form
            inputs={[input('otp_first', 'Code from the app', { autoComplete: 'one-time-code' })]}
            submitLabel="Turn on"
            onSubmit={enrol}
          >
            {children}
          </Form>
        </>
      )}
    </Loaded>
  );
}
