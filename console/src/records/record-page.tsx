import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { useParams } from 'react-router-dom';
import { GroupMembers } from '../account/group-members';
import { AccessCheck } from '../admin/access';
import { request } from '../api/client';
import { useLeave, useMe } from '../api/hooks';
import { isSame, memberOf, textOf, type Members } from '../api/json';
import { page } from '../api/page';
import { FormButton } from '../forms/form';
import {
  addressOf,
  canOpen,
  keyAt,
  labelOf,
  listLink,
  nounOf,
  recordLink,
  titleOf,
  useModel,
  type Model,
  type Resource,
} from '../model/model';
import { isStructured } from '../model/schema';
import { Action, quiet } from '../ui/actions';
import { Page, PageTabs, type Step } from '../ui/page';
import { Loaded } from '../ui/states';
import { NameOf } from '../values/value';
import { childTabs } from './children';
import { readDetails, type Opened } from './details';
import { frostOf, RecordFields } from './edit-record';
import { History } from './history';
import { fileOperationsOf, RecordFiles } from './record-files';

export function RecordPage({ resource }: { resource: Resource }): ReactNode {
  const { id = '', tab } = useParams();
  const model = useModel();
  const { isAdmin } = useMe();
  const address = addressOf(resource, id);
  const query = useQuery({
    queryKey: [address.path, address.query],
    queryFn: () => readDetails(address),
    gcTime: 0,
  });
  const list = { label: resource.pluralLabel, to: listLink(resource) };
  if (!query.data)
    return (
      <Page title={resource.label} trail={[list]}>
        <Loaded query={query}>{() => null}</Loaded>
      </Page>
    );

  const opened = { resource, address, details: query.data };
  const { record } = query.data;
  const key = textOf(memberOf(record, resource.identity.at(-1) ?? '')) || address.key;
  const { levels } = resource;
  const isOnly = resource.isSingleton && resource.identity.length === 1;
  return (
    <Page
      title={titleOf(resource, record)}
      trail={isOnly ? undefined : (parentTrail(model, opened) ?? [list])}
      actions={<Actions {...opened} />}
    >
      <PageTabs
        key={id}
        base={`${list.to}/${id}`}
        current={tab}
        tabs={[
          { name: '', label: 'Details', content: <RecordFields opened={opened} /> },
          ...childTabs(model, opened),
          levels &&
            page.has.groups && {
              name: '-members',
              label: 'Members',
              content: <GroupMembers kind={resource.name} groupKey={key} levels={levels} />,
            },
          fileOperationsOf(opened).length > 0 && {
            name: '-files',
            label: 'Files',
            content: <RecordFiles {...opened} />,
          },
          resource.history && {
            name: '-history',
            label: 'History',
            content: <History resource={resource} address={{ ...address, key }} details={query.data} />,
          },
          isAdmin && {
            name: '-access',
            label: 'Access',
            content: (
              <AccessCheck record={{ resource: resource.name, key, within: JSON.stringify(address.query) }} />
            ),
          },
        ]}
      />
    </Page>
  );
}

/** The way back through the record's parent. */
function parentTrail(model: Model, { resource, details: { record } }: Opened): Step[] | undefined {
  for (const { resource: name, fields } of resource.parents) {
    const parent = model.named(name);
    const keys = fields.map((field) => keyAt(resource, record, field));
    if (!parent || !canOpen(parent) || keys.some((key) => key == null)) continue;
    const to = recordLink(parent, Object.fromEntries(parent.identity.map((field, at) => [field, keys[at]])));
    const target = { path: parent.path, key: parent.identity.at(-1) ?? '', kind: 'one' } as const;
    const label = (
      <>
        {parent.titleFields.length === 0 && `${parent.label} `}
        <NameOf target={target} value={keys.at(-1)} />
      </>
    );
    return [
      { label: parent.pluralLabel, to: listLink(parent) },
      { label, to },
      { label: resource.pluralLabel, to: `${to}/${encodeURIComponent(resource.name)}` },
    ];
  }
  return undefined;
}

function Actions(opened: Opened): ReactNode {
  const model = useModel();
  const leave = useLeave();
  const { resource, address, details } = opened;
  const { record, rbac, operations, etag } = details;
  const noun = nounOf(resource.label);
  // Nothing is done to a record that has changed since it was shown.
  const headers = { 'if-match': etag };
  const isPossible = ({ id, field, from }: Resource['transitions'][number]): boolean =>
    operations[id] !== undefined && from.some((state) => isSame(state, memberOf(record, field)));
  const remove = async (): Promise<void> => {
    await request(address.path, { method: 'DELETE', query: address.query, headers });
    leave(parentTrail(model, opened)?.at(-1)?.to ?? listLink(resource), { replace: true });
  };
  return (
    <>
      {resource.transitions.filter(isPossible).map(({ id, label, summary, method, field, to, body }) => {
        const run = (values?: Members): Promise<unknown> =>
          request(operations[id] ?? '', { method, headers, body: values });
        const done = `${labelOf(resource, field)} is now ${textOf(to)}`;
        const about = summary ?? `Its ${nounOf(labelOf(resource, field))} becomes ${textOf(to)}.`;
        const inputs = body === undefined ? undefined : model.schemaAt(body);
        return inputs && isStructured(inputs) ? (
          <FormButton
            key={id}
            label={label}
            submitLabel={label}
            about={about}
            inputs={inputs}
            onSubmit={run}
            done={done}
            look={quiet}
          />
        ) : (
          <Action
            key={id}
            {...quiet}
            label={label}
            run={() => run(inputs && {})}
            done={done}
            confirm={[`${label} this ${noun}?`, about]}
          />
        );
      })}
      {resource.delete && rbac.includes('d') && !frostOf(resource, record) && (
        <Action
          color="error"
          label="Delete"
          run={remove}
          done={`Deleted the ${noun}`}
          confirm={[`Delete this ${noun}?`, 'It moves to the trashcan, with the records nested under it.']}
        />
      )}
    </>
  );
}
