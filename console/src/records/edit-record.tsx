import { Alert, Box, Button, Chip } from '@mui/material';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { ApiError, request } from '../api/client';
import { refresh } from '../api/hooks';
import { isObject, isSame, memberOf, textOf, type Members } from '../api/json';
import { SchemaForm } from '../forms/form';
import {
  fieldNamed,
  keyFieldOf,
  keyIn,
  labelOf,
  nounOf,
  useModel,
  type Model,
  type Resource,
} from '../model/model';
import { changesBetween, membersOf, variantOf, type Schema } from '../model/schema';
import { useToast } from '../ui/actions';
import { Card, Facts } from '../ui/page';
import { Value } from '../values/value';
import { Conflict } from './conflict';
import { readDetails, type Details, type Opened } from './details';
import { useDraft } from './draft';
import { RestoredNotice } from './new-record';
import { choicesWithin } from './path-inputs';

/** Why the record is frozen, if it is. */
export function frostOf(resource: Resource, record: Members): string | undefined {
  const { when = [] } = resource.frozen ?? {};
  const holds =
    when.length > 0 &&
    when.every(([name, values]) => values.some((one) => isSame(one, memberOf(record, name))));
  const states = when.map(
    ([name]) => `${nounOf(labelOf(resource, name))} is ${textOf(memberOf(record, name)) || 'not set'}`,
  );
  return holds ? states.join(' and ') : undefined;
}

/** The form for what can be changed, beside all else that the record shows. */
export function RecordFields({ opened }: { opened: Opened }): ReactNode {
  const model = useModel();
  const { resource, details } = opened;
  const { record, rbac } = details;
  const frost = frostOf(resource, record);
  const whole =
    resource.update && rbac.includes('u')
      ? model.formSchema(resource, model.schemaAt(resource.update.schema))
      : undefined;
  const schema =
    whole && frost
      ? { members: whole.members?.filter(({ name }) => resource.frozen?.free.includes(name)) }
      : whole;
  const inputs = schema
    ? membersOf(schema, variantOf(schema, record)).filter(({ isReadOnly }) => !isReadOnly)
    : [];
  const keyOf = (name: string): string => keyFieldOf(resource, name);
  const isFact = (name: string): boolean => {
    const field = fieldNamed(resource, name);
    const isShownBetter = resource.fields.some((other) => other.keyField === name && other.name in record);
    const isOurs = (name === 'id' && !field) || (resource.isSingleton && name === resource.identity.at(-1));
    return !isOurs && !isShownBetter && !inputs.some((one) => keyOf(one.name) === keyOf(name));
  };
  const facts = Object.keys(record)
    .filter(isFact)
    .map((name): [string, ReactNode] => {
      const { schema: shown, target } = fieldNamed(resource, name) ?? {};
      return [labelOf(resource, name), <Value value={record[name]} schema={shown} target={target} />];
    });
  const hasForm = schema && inputs.length > 0;
  return (
    <>
      {frost && <Alert severity="info">It is frozen while its {frost}.</Alert>}
      <Box
        sx={{
          display: 'grid',
          gap: 2.5,
          alignItems: 'start',
          gridTemplateColumns: {
            xs: 'minmax(0, 1fr)',
            lg: hasForm ? 'minmax(0, 720px) minmax(280px, 380px)' : 'minmax(0, 720px)',
          },
        }}
      >
        {hasForm && (
          <Card>
            <EditForm opened={opened} schema={schema} />
          </Card>
        )}
        {facts.length > 0 && (
          <Card>
            <Facts facts={facts} />
          </Card>
        )}
      </Box>
    </>
  );
}

/** A form may take `ownerId` where the record shows `owner`, or the reverse. */
function valuesFor(resource: Resource, { members = [] }: Schema, record: Members): Members {
  const missing = members.filter(({ name, target }) => target && !(name in record));
  const twins = missing.flatMap(({ name }) => {
    const keys = keyFieldOf(resource, name);
    const twin = resource.fields.find(
      (field) => (field.keyField ?? field.name) === keys && field.name in record,
    );
    return twin ? [[name, record[twin.name]]] : [];
  });
  return { ...record, ...(Object.fromEntries(twins) as Members) };
}

/** Related records go as their keys. A child keeps what it is not sent, so an input that was emptied goes as `null`. */
function bodyOf(model: Model, resource: Resource, before: unknown, changes: Members): Members {
  const sent = Object.entries(changes).map(([name, value]): [string, unknown] => {
    const target = fieldNamed(resource, name)?.target;
    if (!target || !Array.isArray(value)) return [name, value];
    if (target.kind !== 'children') return [name, value.map((one) => keyIn(target, one))];
    const stored = [memberOf(before, name)].flat().filter(isObject);
    const child = model.lookupOf(target).resource;
    const whole = (item: unknown): unknown => {
      const old = stored.find(
        (one) => keyIn(target, item) != null && isSame(keyIn(target, one), keyIn(target, item)),
      );
      if (!old || !isObject(item)) return item;
      const changed = { ...item, ...changesBetween(old, item) };
      return child ? bodyOf(model, child, old, changed) : changed;
    };
    return [name, value.map(whole)];
  });
  return Object.fromEntries(sent);
}

function EditForm({
  opened: { resource, address, details },
  schema,
}: {
  opened: Opened;
  schema: Schema;
}): ReactNode {
  const model = useModel();
  const toast = useToast();
  const startOf = ({ record, etag }: Details): { base: Members; etag?: string } => ({
    base: valuesFor(resource, schema, record),
    etag,
  });
  const { draft, isDirty, isRestored, keep, drop } = useDraft(
    `${address.path} ${JSON.stringify(address.query)}`,
    schema,
    startOf(details),
  );
  const latest = useRef(draft.values);
  useEffect(() => void (latest.current = draft.values));
  const [theirs, setTheirs] = useState<Details>();
  // Inputs keep some state, which must go when the values are replaced.
  const [resets, setResets] = useState(0);
  const reset = (): void => {
    drop();
    setResets(resets + 1);
  };

  const save = async (values: Members): Promise<void> => {
    const changes = changesBetween(draft.base, values);
    if (Object.keys(changes).length === 0) return toast('Nothing has changed');
    const repeated = resource.update?.needs.map((name) => [name, memberOf(values, name)]) ?? [];
    const body = bodyOf(model, resource, draft.base, {
      ...(Object.fromEntries(repeated) as Members),
      ...changes,
    });
    try {
      await request(address.path, {
        method: 'PUT',
        query: address.query,
        body,
        headers: { 'if-match': draft.etag },
      });
    } catch (error) {
      if (!(error instanceof ApiError) || error.status !== 412) throw error;
      return setTheirs(await readDetails(address));
    }
    await refresh();
    // What was typed while the request was under way is still to be saved.
    const later = changesBetween(values, latest.current);
    if (Object.keys(later).length === 0) drop();
    else {
      const saved = startOf(await readDetails(address));
      keep({ ...saved, values: { ...saved.base, ...changesBetween(values, latest.current) } });
    }
    toast('Saved');
  };
  const merge = (values: Members): void => {
    if (theirs) keep({ ...startOf(theirs), values });
    setTheirs(undefined);
    setResets(resets + 1);
    void refresh();
  };
  return (
    <>
      {isRestored && isDirty && <RestoredNotice discard={reset} />}
      <SchemaForm
        key={resets}
        schema={schema}
        values={draft.values}
        onChange={(values) => keep({ ...draft, values })}
        onSubmit={save}
        submitLabel="Save"
        choicesFor={choicesWithin(resource, draft.values)}
      >
        {isDirty && (
          <>
            <Button color="inherit" onClick={reset}>
              Undo changes
            </Button>
            <Chip variant="outlined" color="warning" label="Not saved yet" />
          </>
        )}
      </SchemaForm>
      {theirs && (
        <Conflict
          resource={resource}
          base={draft.base}
          mine={draft.values}
          theirs={startOf(theirs).base}
          resolve={merge}
          cancel={() => setTheirs(undefined)}
        />
      )}
    </>
  );
}
