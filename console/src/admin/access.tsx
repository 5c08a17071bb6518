import Check from '@mui/icons-material/Check';
import Close from '@mui/icons-material/Close';
import { Box, Chip, Stack, Typography } from '@mui/material';
import { useState, type ReactNode } from 'react';
import type { AccessReport, ModelReport } from '../../../src/features/admin/reports';
import { request } from '../api/client';
import { useGet } from '../api/hooks';
import { textOf, type Members } from '../api/json';
import { Form } from '../forms/form';
import { input, type Member } from '../model/schema';
import { Code } from '../ui/code';
import { Card, Facts, Page, Row, Section } from '../ui/page';
import { Loaded } from '../ui/states';
import { person } from '../values/value';

const verbs = { get: 'Read it', list: 'See it in lists', update: 'Change it', delete: 'Delete it' };

export function AccessPage(): ReactNode {
  const model = useGet<ModelReport>('admin/model');
  const inputsOf = ({ resources }: ModelReport): Member[] => [
    input('resource', 'Resource', { enum: resources.map(({ name }) => name), default: resources[0]?.name }),
    input('key', 'Key of the record'),
  ];
  return (
    <Page title="Access" about="This also works for a record that you cannot open yourself.">
      <Loaded query={model}>{(report) => <AccessCheck inputs={inputsOf(report)} />}</Loaded>
    </Page>
  );
}

/** The record is either given, or asked for by `inputs`. */
export function AccessCheck({
  record,
  inputs = [],
}: {
  record?: Record<string, string>;
  inputs?: Member[];
}): ReactNode {
  const [report, setReport] = useState<AccessReport>();
  const who = input('uid', 'Person', {
    target: person,
    isRequired: false,
    description: 'Leave it empty for someone who is not logged in.',
  });
  const explain = async (values: Members): Promise<void> => {
    const asked = Object.entries(values).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, textOf(value)] as const],
    );
    setReport(undefined);
    setReport(
      await request<AccessReport>('admin/explain', { query: { ...record, ...Object.fromEntries(asked) } }),
    );
  };
  return (
    <Stack spacing={2.5} sx={{ maxWidth: 720 }}>
      <Card>
        <Section title="Why can someone see this record?">
          <Form inputs={[...inputs, who]} submitLabel="Explain" onSubmit={explain} />
        </Section>
      </Card>
      <div role="status">{report && <Explanation {...report} />}</div>
    </Stack>
  );
}

function Explanation({ roles, actions, hidden }: AccessReport): ReactNode {
  return (
    <Card>
      <Stack spacing={2.5}>
        <Facts
          facts={[
            ['Roles', roles.join(', ') || 'None: not logged in'],
            ['Hidden fields', hidden.join(', ') || 'None'],
          ]}
        />
        {actions.map(({ action, allowed, refusal, rules }) => (
          <Stack key={action} component="section" aria-label={verbs[action]} spacing={0.75}>
            <Row>
              <Typography variant="h2">{verbs[action]}</Typography>
              <Chip
                variant="outlined"
                color={allowed ? 'success' : 'error'}
                label={allowed ? 'Allowed' : 'Denied'}
              />
            </Row>
            {(refusal ?? rules.length === 0) && (
              <Typography variant="body2">{refusal ?? 'No rule gives this to their roles.'}</Typography>
            )}
            {rules.map(({ rule, file, line, holds }, at) => (
              <Stack
                key={at}
                direction="row"
                spacing={1}
                sx={{ color: holds ? 'text.primary' : 'text.secondary' }}
              >
                {holds ? (
                  <Check fontSize="small" color="success" titleAccess="Holds for this record" />
                ) : (
                  <Close fontSize="small" titleAccess="Does not hold for this record" />
                )}
                <Box sx={{ minWidth: 0 }}>
                  <Code>{rule}</Code>
                  {file && (
                    <Typography
                      variant="caption"
                      color="textSecondary"
                    >{` ${file}, line ${line}`}</Typography>
                  )}
                </Box>
              </Stack>
            ))}
          </Stack>
        ))}
      </Stack>
    </Card>
  );
}
