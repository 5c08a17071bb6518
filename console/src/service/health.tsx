import { Alert, Box, Chip } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import { useMemo, type ReactNode } from 'react';
import type { InstanceReport, MetricsReport, Sample } from '../../../src/features/admin/reports';
import { useGet } from '../api/hooks';
import { apiUrl } from '../api/page';
import { Code } from '../ui/code';
import { timeText } from '../ui/format';
import { Page, Row, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { LoadedTable } from '../ui/table';
import { Plot, type Series } from './plot';

interface Health {
  status: string;
  checks?: Record<string, { status: string; observedValue: unknown; output?: string }[]>;
}

const pollMs = 5000;
const checkNames: Record<string, string> = {
  'database:responseTime': 'Database',
  'redis:responseTime': 'Sessions',
  'database:tables': 'Tables',
};

export default function HealthPage(): ReactNode {
  // A 503 has the report too.
  const health = useQuery({
    queryKey: ['health'],
    queryFn: async () => (await fetch(apiUrl('health'))).json() as Promise<Health>,
    refetchInterval: pollMs,
  });
  const instances = useGet<{ items: InstanceReport[] }>('admin/instances', undefined, pollMs);
  const metrics = useGet<MetricsReport>('admin/metrics', undefined, pollMs);
  return (
    <Page title="Health">
      {health.error ? (
        <Alert severity="error">The service does not answer.</Alert>
      ) : (
        health.data && <Checks {...health.data} />
      )}
      <Section
        title="Traffic"
        about={`Of the instance that answered${metrics.data?.instance ? `, ${metrics.data.instance.slice(0, 8)}` : ''}, for up to an hour.`}
      >
        <Loaded query={metrics}>{({ samples }) => <Plots samples={samples} />}</Loaded>
      </Section>
      <Section title="Instances" about="All that share this service’s registry.">
        <LoadedTable
          label="Running instances"
          query={instances}
          empty={<Empty title="No instance is registered" />}
          columns={[
            {
              label: 'Instance',
              render: ({ id, current }) => (
                <>
                  <Code>{id.slice(0, 8)}</Code> {current && <Chip label="Answered" />}
                </>
              ),
            },
            { label: 'Service', render: ({ service }) => service },
            { label: 'Address', render: ({ url }) => url },
            { label: 'Started', render: ({ started }) => timeText(started) },
          ]}
        />
      </Section>
    </Page>
  );
}

function Checks({ status, checks = {} }: Health): ReactNode {
  return (
    <Alert severity={status === 'pass' ? 'success' : 'error'} role="status">
      <Row>
        <Box sx={{ mr: 1 }}>
          {status === 'pass'
            ? 'The service is healthy.'
            : 'The service is not healthy. Its log has the cause.'}
        </Box>
        {Object.entries(checks).map(([name, [check]]) => (
          <Chip
            key={name}
            variant="outlined"
            label={`${checkNames[name] ?? name}: ${check?.status === 'pass' ? `${String(check.observedValue)} ms` : (check?.output ?? 'no answer')}`}
          />
        ))}
      </Row>
    </Alert>
  );
}

function Plots({ samples }: { samples: Sample[] }): ReactNode {
  const { times, plots } = useMemo(() => {
    const rate = (name: 'requests' | 'refused' | 'failed'): number[] =>
      samples.map((one) => one[name] / Math.max(one.seconds, 1));
    const all: [title: string, unit: string, ...series: Series[]][] = [
      ['Requests', '/s', { label: 'All', tone: 'primary', values: rate('requests') }],
      [
        'Errors',
        '/s',
        { label: '5xx', tone: 'error', values: rate('failed') },
        { label: '4xx', tone: 'warning', values: rate('refused') },
      ],
      [
        'Latency',
        'ms',
        { label: 'Median', tone: 'primary', values: samples.map(({ p50 }) => p50) },
        { label: '95%', tone: 'warning', values: samples.map(({ p95 }) => p95) },
      ],
    ];
    return {
      times: samples.map(({ at }) => Date.parse(at) / 1000),
      plots: all.map(([title, unit, ...series]) => ({ title, unit, series })),
    };
  }, [samples]);
  return (
    <Box
      sx={{
        display: 'grid',
        gap: 2,
        gridTemplateColumns: { xs: 'minmax(0, 1fr)', lg: 'repeat(3, minmax(0, 1fr))' },
      }}
    >
      {plots.map((plot) => (
        <Plot key={plot.title} {...plot} times={times} />
      ))}
    </Box>
  );
}
