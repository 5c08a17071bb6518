import type { ReactNode } from 'react';
import type { ParentDescription } from '../../../src/features/records/description';
import { isObject, memberOf, textOf } from '../api/json';
import {
  canOpen,
  keyAt,
  labelOf,
  nounOf,
  recordLink,
  singletonLink,
  type Model,
  type Resource,
} from '../model/model';
import { Card, PageLink, Row, type PageTab } from '../ui/page';
import { Empty } from '../ui/states';
import { PlainTable } from '../ui/table';
import type { Opened } from './details';
import { columnsOf, NewButton, RecordTable } from './record-list';

/** A tab for each resource that is nested under the record. */
export function childTabs(model: Model, opened: Opened): PageTab[] {
  return model.resources.flatMap((child) => {
    const ways = child.parents.filter(({ resource }) => resource === opened.resource.name);
    return ways.map((way) => {
      const field = way.fields.at(-1) ?? '';
      return {
        name: ways.length > 1 ? `${child.name}.${field}` : child.name,
        label:
          ways.length > 1 ? `${child.pluralLabel} (${nounOf(labelOf(child, field))})` : child.pluralLabel,
        content: <Children child={child} way={way} opened={opened} />,
      };
    });
  });
}

function Children({
  child,
  way,
  opened,
}: {
  child: Resource;
  way: ParentDescription;
  opened: Opened;
}): ReactNode {
  const { resource, details } = opened;
  const keys = resource.identity.map((name) => textOf(keyAt(resource, details.record, name)));
  const within = Object.fromEntries(way.fields.map((name, at) => [name, keys[at] ?? '']));
  if (child.isSingleton && child.get) {
    const to = singletonLink(child, within);
    return (
      <Card>
        <PageLink to={to}>Open the {nounOf(child.label)}</PageLink>
      </Card>
    );
  }
  // A list that needs another parent cannot be narrowed to this one.
  if (
    child.list?.needs.every((name) => name in within) &&
    (!child.list.isFixed || child.list.needs.length > 0)
  )
    return <RecordTable resource={child} within={within} hasNew />;

  const shown = way.member === undefined ? undefined : memberOf(details.record, way.member);
  const items = Array.isArray(shown) ? shown.filter(isObject) : [];
  const [first, ...rest] = columnsOf(child, [...new Set(items.flatMap(Object.keys))], within);
  const isLinked =
    canOpen(child) && items.every((item) => memberOf(item, child.identity.at(-1) ?? '') != null);
  const linked = first && {
    ...first,
    render: (item: (typeof items)[number]) => (
      <PageLink to={recordLink(child, { ...within, ...item })}>{first.render(item)}</PageLink>
    ),
  };
  const noun = nounOf(child.pluralLabel);
  return (
    <>
      {child.create && (
        <Row>
          <NewButton resource={child} within={within} />
        </Row>
      )}
      <PlainTable
        label={child.pluralLabel}
        items={items}
        columns={[(isLinked ? linked : first) ?? false, ...rest]}
        empty={
          <Empty
            title={way.member === undefined ? `The service shows you no list of ${noun}` : `No ${noun} yet`}
          />
        }
      />
    </>
  );
}
