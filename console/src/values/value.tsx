import { Box, Chip } from '@mui/material';
import type { ReactNode } from 'react';
import { useGetManyAggregate } from 'react-admin';
import type { Row } from '../api/data-provider';
import { isObject, memberOf, textOf } from '../api/json';
import { canOpen, keyIn, recordLink, titleIn, useModel } from '../model/model';
import type { Schema, Target } from '../model/schema';
import { Code } from '../ui/code';
import { counted, dayText, timeText } from '../ui/format';
import { Facts, PageLink } from '../ui/page';
import { FileById } from './file';

/** The name of the record that a reference leads to, or else its key. The keys of one screen are looked up together. */
export function useNameOf(target: Target, value: unknown): string {
  const { titleFields, isListed } = useModel().lookupOf(target);
  const key = textOf(keyIn(target, value));
  const shown = titleIn(titleFields, value);
  const { data } = useGetManyAggregate<Row>(
    target.path,
    { ids: [key], meta: { key: target.key } },
    { enabled: isListed && !!key && !shown && titleFields.length > 0, staleTime: 5000 },
  );
  return shown || titleIn(titleFields, data?.[0]?.item) || key;
}

export function NameOf({ target, value }: { target: Target; value: unknown }): ReactNode {
  return useNameOf(target, value);
}

export const person: Target = { path: 'person', key: 'id', kind: 'one' };

function Reference({
  target,
  value,
  isBrief,
}: {
  target: Target;
  value: unknown;
  isBrief?: boolean;
}): ReactNode {
  const { resource } = useModel().lookupOf(target);
  const key = keyIn(target, value);
  if (target.path === 'file') return <FileById id={textOf(key)} size={isBrief ? 32 : 96} />;
  const name = <NameOf target={target} value={value} />;
  if (!resource || !canOpen(resource) || resource.identity.length > 1 || key == null) return name;
  return <PageLink to={recordLink(resource, { [target.key]: key })}>{name}</PageLink>;
}

interface Props {
  value: unknown;
  schema?: Schema;
  target?: Target;
  /** It has one line, as in a table. */
  isBrief?: boolean;
}

const briefItemsMax = 3;

/** A stored value, always as text. */
export function Value({ value, schema = {}, target, isBrief }: Props): ReactNode {
  if (value == null || value === '' || (Array.isArray(value) && value.length === 0))
    return (
      <Box component="span" sx={{ color: 'text.secondary' }}>
        —
      </Box>
    );
  if (Array.isArray(value)) {
    const isPlain = target
      ? target.kind !== 'children'
      : !value.some((item) => isObject(item) || Array.isArray(item));
    if (!isPlain && (isBrief || target)) return counted(value.length, 'item');
    if (isPlain) return <Items {...{ schema, target, isBrief }} value={value} />;
  } else if (target) {
    return <Reference {...{ target, value, isBrief }} />;
  }
  if (isObject(value) && !isBrief && schema.members)
    return <Facts facts={Object.entries(value).map(([name, inner]) => factOf(schema, name, inner))} />;
  if (isObject(value) || Array.isArray(value))
    return isBrief ? summaryOf(value) : <Code>{JSON.stringify(value, undefined, 2)}</Code>;
  if (typeof value === 'boolean') return value ? 'Yes' : 'No';
  const text = textOf(value);
  if (schema.enum) return <Chip component="span" label={text} />;
  if (schema.format === 'date-time') return <time title={text}>{timeText(text)}</time>;
  return schema.format === 'date' ? dayText(text) : isBrief ? text.slice(0, 200) : text;
}

function factOf({ members = [] }: Schema, name: string, value: unknown): [string, ReactNode] {
  const member = members.find((one) => one.name === name);
  // Only the first level is laid out, since the columns would get too narrow.
  return [member?.label ?? name, <Value value={value} schema={{ ...member?.schema, members: undefined }} />];
}

function Items({ value, schema, target, isBrief }: Props & { value: unknown[] }): ReactNode {
  const shown = isBrief ? value.slice(0, briefItemsMax) : value;
  return (
    <>
      {shown.map((item, at) => (
        <span key={at}>
          {at > 0 && (schema?.items?.enum ? ' ' : ', ')}
          <Value value={item} schema={schema?.items} target={target} isBrief={isBrief} />
        </span>
      ))}
      {shown.length < value.length && ` +${value.length - shown.length}`}
    </>
  );
}

function summaryOf(value: object): string {
  const name = ['name', 'title', 'username']
    .map((one) => memberOf(value, one))
    .find((one) => typeof one === 'string');
  if (name) return name;
  const plain = Object.values(value).filter(
    (member) => member != null && member !== '' && !isObject(member) && !Array.isArray(member),
  );
  return (plain.map(textOf).join(', ') || JSON.stringify(value)).slice(0, 200);
}
