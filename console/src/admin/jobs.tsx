import type { ReactNode } from 'react';
import type { JobsReport } from '../../../src/features/admin/reports';
import { request } from '../api/client';
import { useGet } from '../api/hooks';
import { route } from '../api/page';
import { Action } from '../ui/actions';
import { Code } from '../ui/code';
import { timeText } from '../ui/format';
import { Page, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { PlainTable } from '../ui/table';

const pollMs = 5000;

function retry(label: string, idOrName: string): ReactNode {
  return (
    <Action
      size="small"
      label={label}
      done="It is in the queue again"
      run={() => request(route`admin/jobs/${idOrName}/retry`, { method: 'POST' })}
    />
  );
}

export function JobsPage(): ReactNode {
  const report = useGet<JobsReport>('admin/jobs', undefined, pollMs);
  return (
    <Page title="Jobs" about="Work that runs after a request or on a schedule, mail included.">
      <Loaded query={report}>
        {({ items, failures }) => (
          <>
            <PlainTable
              label="Jobs"
              items={items}
              empty={<Empty title="No jobs">A controller defines one with jobs.define.</Empty>}
              columns={[
                { label: 'Name', render: ({ name }) => name },
                { label: 'Schedule', render: ({ cron }) => (cron ? <Code>{cron}</Code> : '—') },
                { label: 'Waiting', align: 'right', render: ({ waiting }) => waiting },
                { label: 'Running', align: 'right', render: ({ running }) => running },
                { label: 'Failed', align: 'right', render: ({ failed }) => failed },
                items.some(({ failed }) => failed > 1) && {
                  label: 'Actions',
                  align: 'right',
                  render: ({ name, failed }) => failed > 1 && retry('Retry all', name),
                },
              ]}
            />
            <Section title="Failures" about="Jobs that have used up their retries, latest first.">
              <PlainTable
                label="Failed jobs"
                items={failures}
                empty={<Empty title="Nothing has failed" />}
                columns={[
                  { label: 'Job', render: ({ name }) => name },
                  { label: 'Error', render: ({ error }) => <Code>{error}</Code> },
                  { label: 'Attempts', align: 'right', render: ({ attempts }) => attempts },
                  { label: 'Failed', render: ({ failedAt }) => timeText(failedAt) },
                  { label: 'Actions', align: 'right', render: ({ id }) => retry('Retry', id) },
                ]}
              />
            </Section>
          </>
        )}
      </Loaded>
    </Page>
  );
}
