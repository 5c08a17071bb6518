import Add from '@mui/icons-material/Add';
import { Button } from '@mui/material';
import type { ReactNode } from 'react';
import { createSearchParams, Link, Navigate, useNavigate, useSearchParams } from 'react-router-dom';
import { request, type Query } from '../api/client';
import { useMe } from '../api/hooks';
import { memberOf, textOf, type Members } from '../api/json';
import { page, route } from '../api/page';
import { Form } from '../forms/form';
import { DataList, type Selection } from '../lists/data-list';
import {
  addressOf,
  canOpen,
  fieldNamed,
  keyFieldOf,
  labelOf,
  listLink,
  nounOf,
  recordLink,
  singletonLink,
  type Field,
  type Resource,
} from '../model/model';
import { Action } from '../ui/actions';
import { counted } from '../ui/format';
import { Card, Page, Section } from '../ui/page';
import { Empty } from '../ui/states';
import type { Column } from '../ui/table';
import { NameOf, Value } from '../values/value';
import { ExportButton, ImportButton } from './csv';
import { pathInputs } from './path-inputs';

const columnsMax = 8;
/** Only a record's own page shows these, where nobody reads them over a shoulder by chance. */
const secretNames = /(token|secret|password|hash)$/i;
const pollMs = 10_000;

/** The key, the title, and then plain values before structures. */
export function columnsOf(resource: Resource, members: readonly string[], within: Query): Column<Members>[] {
  const key = resource.identity.at(-1);
  const isShownBetter = ({ name }: Field): boolean =>
    name !== key && resource.fields.some((other) => other.keyField === name && members.includes(other.name));
  const rank = ({ name, schema, target }: Field): number => {
    if (resource.titleFields.includes(name)) return 0;
    if (name === key) return resource.titleFields.length === 0 ? 0 : schema.type === 'integer' ? 1 : 3;
    return target?.kind !== 'children' && (target ?? !/^(object|array|)$/.test(schema.type ?? '')) ? 2 : 4;
  };
  const fields = members
    .flatMap((name) => fieldNamed(resource, name) ?? [])
    .filter((field) => !((field.keyField ?? field.name) in within) && !isShownBetter(field))
    .filter(({ name }) => name === key || !secretNames.test(name))
    .sort((one, other) => rank(one) - rank(other));
  return fields.slice(0, columnsMax).map(({ name, label, schema, target, isComparable }, at) => ({
    label,
    sort: isComparable && !resource.list?.isFixed ? name : undefined,
    align:
      at > 0 && name !== key && !target && (schema.type === 'number' || schema.format === 'decimal')
        ? 'right'
        : undefined,
    // The first cell is a link already.
    render: (item) =>
      at === 0 && target?.kind === 'one' ? (
        <NameOf target={target} value={memberOf(item, name)} />
      ) : (
        <Value value={memberOf(item, name)} schema={schema} target={target} isBrief />
      ),
  }));
}

interface Props {
  resource: Resource;
  /** The fields that say under which parent. */
  within: Query;
}

export function NewButton({ resource, within }: Props): ReactNode {
  const search = String(createSearchParams(within as Record<string, string>));
  return (
    resource.create && (
      <Button
        variant="contained"
        startIcon={<Add />}
        component={Link}
        to={{ pathname: `${listLink(resource)}/new`, search }}
      >
        New {nounOf(resource.label)}
      </Button>
    )
  );
}

function BulkDelete({ resource, ids, clear }: Selection & { resource: Resource }): ReactNode {
  const what = counted(ids.length, nounOf(resource.label), nounOf(resource.pluralLabel));
  const run = async (): Promise<void> => {
    // Keys that are unique only within a parent take a request for each parent.
    const byParent = Map.groupBy(
      ids.map((id) => addressOf(resource, id)),
      ({ query }) => JSON.stringify(query),
    );
    for (const all of byParent.values()) {
      const keys = all.map(({ key }) => encodeURIComponent(key)).join(',');
      await request(`${route`records/${resource.name}`}/${keys}`, { method: 'DELETE', query: all[0]?.query });
    }
    clear();
  };
  return (
    <Action
      size="small"
      color="error"
      label="Delete"
      run={run}
      done={`Deleted ${what}`}
      confirm={[`Delete ${what}?`, 'They move to the trashcan, with the records nested under them.']}
    />
  );
}

export function RecordTable({ resource, within, hasNew }: Props & { hasNew?: boolean }): ReactNode {
  const { members = [], isFixed } = resource.list ?? {};
  const hasKeys = resource.identity.every((name) => members.includes(name));
  const isFilterable = ({ name, isComparable }: Field): boolean => isComparable && !(name in within);
  const shown = resource.fields.filter(({ name }) =>
    members.some((one) => keyFieldOf(resource, one) === name),
  );
  const tools = (
    <>
      {resource.create?.takesCsv && <ImportButton resource={resource} within={within} />}
      {page.has.csv && !isFixed && <ExportButton resource={resource} within={within} />}
      {hasNew && <NewButton resource={resource} within={within} />}
    </>
  );
  return (
    <DataList<Members>
      path={resource.path}
      label={resource.pluralLabel}
      identity={hasKeys ? resource.identity : []}
      query={within}
      isFixed={isFixed}
      columns={columnsOf(resource, members, within)}
      linkOf={hasKeys && canOpen(resource) ? (item) => recordLink(resource, item) : undefined}
      hasSearch={!isFixed}
      filters={isFixed ? [] : shown.filter(isFilterable)}
      tools={tools}
      bulk={
        hasKeys && resource.delete
          ? (selection) => <BulkDelete resource={resource} {...selection} />
          : undefined
      }
      pollMs={resource.events ? undefined : pollMs}
      empty={
        <Empty title={`No ${nounOf(resource.pluralLabel)} yet`}>
          {resource.create
            ? `Make the first one with “New ${nounOf(resource.label)}”${resource.create.takesCsv ? ', or import a CSV file' : ''}.`
            : 'Those that you may see will appear here.'}
        </Empty>
      }
    />
  );
}

export function RecordListPage({ resource }: { resource: Resource }): ReactNode {
  const [params] = useSearchParams();
  const navigate = useNavigate();
  const { isAdmin } = useMe();
  const { list, identity, isSingleton } = resource;
  const needs = list?.needs ?? (isSingleton ? identity.slice(0, -1) : identity);
  const within = Object.fromEntries(
    needs.flatMap((name) => (params.has(name) ? [[name, params.get(name) ?? '']] : [])),
  );
  if (isSingleton && !list && needs.length === 0)
    return <Navigate replace to={singletonLink(resource, {})} />;

  const choose = async (values: Members): Promise<void> => {
    const missing = needs.find((name) => values[name] === undefined);
    if (missing) throw new Error(`${labelOf(resource, missing)} is required.`);
    const texts = Object.fromEntries(needs.map((name) => [name, textOf(values[name])]));
    await navigate(list ? { search: String(createSearchParams(texts)) } : singletonLink(resource, values));
  };
  const lack = `The service shows you no list of ${nounOf(resource.pluralLabel)}.${isAdmin ? ' To get one as an admin, start it with RECORDS_ADMIN=true.' : ''}`;
  const chooser = (
    <Card>
      <Section
        title={list || isSingleton ? 'Say where to look' : `Open one ${nounOf(resource.label)}`}
        about={list || isSingleton ? undefined : lack}
      >
        <Form key={resource.name} inputs={pathInputs(resource, needs)} submitLabel="Open" onSubmit={choose} />
      </Section>
    </Card>
  );
  return (
    <Page
      title={resource.pluralLabel}
      about={resource.description?.split('\n')[0]}
      actions={<NewButton resource={resource} within={within} />}
    >
      {list && needs.every((name) => name in within) ? (
        <RecordTable resource={resource} within={within} />
      ) : list || resource.get ? (
        chooser
      ) : (
        <Card isFlush>
          <Empty title="There is no list">{lack}</Empty>
        </Card>
      )}
    </Page>
  );
}
