import { Box, LinearProgress } from '@mui/material';
import type { ReactNode } from 'react';
import type { Usage } from '../../../src/features/usage/usage';
import { useGet } from '../api/hooks';
import { bytesText, capitalized, timeText } from '../ui/format';
import { Section } from '../ui/page';
import { Empty } from '../ui/states';
import { LoadedTable } from '../ui/table';

function amountText({ name }: Usage, amount: number): string {
  return name.endsWith('_bytes') ? bytesText(Number(amount)) : Number(amount).toLocaleString();
}

function Meter(usage: Usage): ReactNode {
  const { name, used, allowed } = usage;
  if (used === undefined) return `Up to ${amountText(usage, allowed)}`;
  const share = allowed > 0 ? Math.min(used / allowed, 1) : 1;
  return (
    <Box sx={{ minWidth: 140, maxWidth: 360 }}>
      {amountText(usage, used)} of {amountText(usage, allowed)}
      <LinearProgress
        aria-label={name}
        variant="determinate"
        value={share * 100}
        color={share >= 0.9 ? 'error' : 'primary'}
        sx={{ mt: 0.5, borderRadius: 1 }}
      />
    </Box>
  );
}

export function UsageList(): ReactNode {
  const usage = useGet<{ items: Usage[] }>('usage');
  return (
    <Section title="Usage" about="What you may have or use. An admin can raise a limit.">
      <LoadedTable
        label="Your grants"
        query={usage}
        empty={<Empty title="Nothing limits you" />}
        columns={[
          { label: 'Grant', render: ({ name }) => capitalized(name.replaceAll('_', ' ')) },
          { label: 'Used', render: (one) => <Meter {...one} /> },
          { label: 'Starts anew', render: ({ renews }) => timeText(renews) },
        ]}
      />
    </Section>
  );
}
