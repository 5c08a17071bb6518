import { Alert, Box, Button } from '@mui/material';
import type { ReactNode } from 'react';
import { useNavigate, useSearchParams } from 'react-router-dom';
import { request } from '../api/client';
import { refresh } from '../api/hooks';
import { memberOf, numberFrom, type Members } from '../api/json';
import { SchemaForm } from '../forms/form';
import {
  canOpen,
  fieldNamed,
  keyFieldOf,
  listLink,
  nounOf,
  recordLink,
  useModel,
  type Resource,
} from '../model/model';
import { initialValue, type Schema } from '../model/schema';
import { useToast } from '../ui/actions';
import { Card, Page } from '../ui/page';
import { useDraft } from './draft';
import { choicesWithin } from './path-inputs';

export function RestoredNotice({ discard }: { discard: () => void }): ReactNode {
  const button = (
    <Button color="inherit" size="small" onClick={discard}>
      Discard
    </Button>
  );
  return (
    <Alert severity="info" action={button} sx={{ mb: 2.5 }}>
      This is what you had typed and not saved.
    </Alert>
  );
}

/** The URL can give fields their first values, as a parent's page does for its key. */
function givenIn(params: URLSearchParams, resource: Resource, { members = [] }: Schema): Members {
  return Object.fromEntries(
    members.flatMap(({ name }) => {
      const field = fieldNamed(resource, keyFieldOf(resource, name));
      const text = params.get(field?.name ?? name);
      return text === null
        ? []
        : [[name, /integer|number/.test(field?.schema.type ?? '') ? numberFrom(text) : text]];
    }),
  );
}

export function NewRecordPage({ resource, schemaAt }: { resource: Resource; schemaAt: number }): ReactNode {
  const model = useModel();
  const navigate = useNavigate();
  const toast = useToast();
  const [params] = useSearchParams();
  const schema = model.formSchema(resource, model.schemaAt(schemaAt));
  const base = { ...(initialValue(schema) as Members), ...givenIn(params, resource, schema) };
  const { draft, isRestored, keep, drop } = useDraft(`${resource.name} new ${params}`, schema, { base });

  const leave = (): void =>
    void (((history.state as { idx?: number } | null)?.idx ?? 0) > 0
      ? navigate(-1)
      : navigate(listLink(resource)));
  const create = async (values: Members): Promise<void> => {
    // A restored draft has `null` for an input that was emptied.
    const body = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null));
    const made = await request(resource.path, { method: 'POST', body });
    drop();
    toast(`Created the ${nounOf(resource.label)}`);
    void refresh();
    const isKnown = resource.identity.every((name) => memberOf(made, name) != null);
    if (canOpen(resource) && isKnown) await navigate(recordLink(resource, made), { replace: true });
    else leave();
  };
  return (
    <Page
      title={`New ${nounOf(resource.label)}`}
      trail={[{ label: resource.pluralLabel, to: listLink(resource) }]}
    >
      <Box sx={{ maxWidth: 720 }}>
        <Card>
          {isRestored && <RestoredNotice discard={drop} />}
          <SchemaForm
            schema={schema}
            values={draft.values}
            onChange={(values) => keep({ base, values })}
            onSubmit={create}
            submitLabel="Create"
            choicesFor={choicesWithin(resource, draft.values)}
          >
            <Button color="inherit" onClick={() => (drop(), leave())}>
              Cancel
            </Button>
          </SchemaForm>
        </Card>
      </Box>
    </Page>
  );
}
