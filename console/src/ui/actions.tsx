import {
  Button,
  CircularProgress,
  Dialog,
  DialogActions,
  DialogContent,
  DialogTitle,
  Stack,
  type ButtonProps,
} from '@mui/material';
import { useId, useRef, useState, type ReactNode } from 'react';
import { useNotify } from 'react-admin';
import { ApiError } from '../api/client';
import { refresh } from '../api/hooks';

export function useToast(): (text: string, type?: 'info' | 'error') => void {
  const notify = useNotify();
  // As a value, the text is not taken for a phrase to translate.
  return (text, type = 'info') =>
    notify('toast', {
      type,
      multiLine: true,
      messageArgs: { _: '%{text}', text },
      autoHideDuration: type === 'error' ? 7000 : 3000,
    });
}

interface ModalProps {
  title: string;
  children: ReactNode;
  onClose?: () => void;
  actions?: ReactNode;
  width?: 'xs' | 'sm' | 'md';
}

export function Modal({ title, children, onClose, actions, width = 'sm' }: ModalProps): ReactNode {
  const id = useId();
  const [hasInput, setHasInput] = useState(false);
  return (
    // A stray click or key must not lose what has been typed.
    <Dialog
      open
      maxWidth={width}
      aria-labelledby={id}
      onClose={(_, reason) => reason === 'escapeKeyDown' && !hasInput && onClose?.()}
      onInput={() => setHasInput(true)}
    >
      <DialogTitle id={id} sx={{ fontSize: '1.1rem', fontWeight: 620, overflowWrap: 'anywhere' }}>
        {title}
      </DialogTitle>
      <DialogContent>
        <Stack spacing={2} useFlexGap sx={{ pt: 1 }}>
          {children}
        </Stack>
      </DialogContent>
      {actions && <DialogActions sx={{ px: 3, pb: 2.5 }}>{actions}</DialogActions>}
    </Dialog>
  );
}

/** A disabled button would lose the keyboard's focus. */
export function busy(isBusy: boolean): ButtonProps {
  return {
    'aria-busy': isBusy,
    endIcon: isBusy && <CircularProgress aria-hidden size={14} color="inherit" />,
  };
}

interface ActionProps extends Omit<ButtonProps, 'onClick' | 'children'> {
  label: string;
  run: () => Promise<unknown>;
  /** What to say afterwards. */
  done?: string;
  /** A question to ask first, and what follows from a yes. */
  confirm?: [question: string, consequence: string];
}

/** A button that makes a request, says how it went, and brings the screen up to date. */
export function Action({ label, run, done, confirm, ...look }: ActionProps): ReactNode {
  const [isAsking, setAsking] = useState(false);
  const [isBusy, setBusy] = useState(false);
  const toast = useToast();
  const act = async (): Promise<void> => {
    if (isBusy) return;
    setAsking(false);
    setBusy(true);
    try {
      await run();
      if (done) toast(done);
      await refresh();
    } catch (error) {
      const isStale = error instanceof ApiError && error.status === 412;
      toast(
        isStale
          ? 'Someone else has changed this, so nothing was done. Look at it again first.'
          : (error as Error).message,
        'error',
      );
      if (isStale) await refresh();
    }
    setBusy(false);
  };
  const answers = (
    <>
      <Button color="inherit" onClick={() => setAsking(false)}>
        Cancel
      </Button>
      <Button
        variant="contained"
        color={look.color === 'error' ? 'error' : 'primary'}
        onClick={() => void act()}
      >
        {label}
      </Button>
    </>
  );
  return (
    <>
      <Button {...look} {...busy(isBusy)} onClick={() => (confirm ? setAsking(true) : void act())}>
        {label}
      </Button>
      {isAsking && confirm && (
        <Modal title={confirm[0]} width="xs" onClose={() => setAsking(false)} actions={answers}>
          {confirm[1]}
        </Modal>
      )}
    </>
  );
}

/** A button that is not the main one of its screen. */
export const quiet = { variant: 'outlined', color: 'inherit' } as const;

interface FileButtonProps extends Omit<ButtonProps, 'onClick' | 'children'> {
  label: string;
  accept?: string;
  onFile: (file: File) => Promise<unknown>;
}

export function FileButton({ label, accept, onFile, ...look }: FileButtonProps): ReactNode {
  const field = useRef<HTMLInputElement>(null);
  const [isBusy, setBusy] = useState(false);
  const toast = useToast();
  const take = (file: File | undefined): void => {
    if (!file) return;
    setBusy(true);
    onFile(file)
      .catch((error: Error) => toast(error.message, 'error'))
      .finally(() => setBusy(false));
  };
  return (
    <>
      <Button {...quiet} {...look} {...busy(isBusy)} onClick={() => field.current?.click()}>
        {label}
      </Button>
      <input
        ref={field}
        type="file"
        hidden
        accept={accept}
        onChange={({ target }) => {
          take(target.files?.[0]);
          target.value = '';
        }}
      />
    </>
  );
}
