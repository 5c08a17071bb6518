import { Box, Button, Paper } from '@mui/material';
import { useRef, useState, type ReactNode } from 'react';
import { monospace } from './theme';

export function Code({ children }: { children: ReactNode }): ReactNode {
  return (
    <Box
      component="code"
      sx={{ fontFamily: monospace, fontSize: '0.82rem', whiteSpace: 'pre-wrap', overflowWrap: 'anywhere' }}
    >
      {children}
    </Box>
  );
}

/** A page without TLS has no clipboard, so the text is also selected. */
export function Copyable({ label, text }: { label: string; text: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  const box = useRef<HTMLDivElement>(null);
  const copy = (): void => {
    if (box.current) getSelection()?.selectAllChildren(box.current);
    (navigator.clipboard as Clipboard | undefined)?.writeText(text).then(
      () => setCopied(true),
      () => undefined,
    );
  };
  return (
    <Paper
      variant="outlined"
      role="group"
      aria-label={label}
      sx={{ display: 'flex', alignItems: 'flex-start', bgcolor: 'background.default' }}
    >
      <Box ref={box} sx={{ flex: 1, minWidth: 0, px: 1.5, py: 1 }}>
        <Code>{text}</Code>
      </Box>
      <Button onClick={copy}>{isCopied ? 'Copied' : 'Copy'}</Button>
    </Paper>
  );
}
