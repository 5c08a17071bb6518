import { Autocomplete, Chip, TextField } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import { useContext, useEffect, useRef, useState, type ReactNode } from 'react';
import { request } from '../api/client';
import { memberOf, numberFrom, textOf, type Members } from '../api/json';
import { page } from '../api/page';
import { fieldNamed, keyIn, titleIn, useModel } from '../model/model';
import type { Target } from '../model/schema';
import { NameOf, useNameOf } from '../values/value';
import { FormContext, useFieldProps, type InputProps } from './context';

interface Choice {
  key: unknown;
  label: string;
}

const choicesMax = 25;
const typingPauseMs = 300;

export function useSettled(text: string): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), typingPauseMs);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}

/** Picks other records by name. A key can be typed too, for those that the caller cannot list. */
export function ReferenceInput(props: InputProps & { target: Target }): ReactNode {
  const { target, value, onChange } = props;
  const field = useFieldProps(props);
  const { resource, titleFields } = useModel().lookupOf(target);
  const { choicesFor } = useContext(FormContext);
  const [isOpen, setOpen] = useState(false);
  const [typed, setTyped] = useState<string>();
  const search = useSettled(typed ?? '');
  const within = (resource && choicesFor?.(resource)) ?? {};
  const canList = !resource || !!resource.list?.needs.every((name) => name in within);
  const query = { ...within, search: search || undefined, limit: Math.min(choicesMax, page.pageSizeMax) };
  const { data, error } = useQuery({
    queryKey: [target.path, query],
    queryFn: () => request<{ items: Members[] }>(target.path, { query }),
    enabled: (isOpen || !!typed) && canList,
  });

  const isMany = target.kind === 'many';
  const held = (isMany ? ((value ?? []) as unknown[]) : [value]).filter((one) => one != null);
  const name = useNameOf(target, isMany ? undefined : value);
  const chosen = held.map((one): Choice => ({ key: one, label: name }));
  // The matches of an earlier text are not offered, or a quick Enter would pick one.
  const isSearching = canList && !error && (!data || search !== (typed ?? ''));
  const found = (isSearching ? [] : (data?.items ?? [])).map((item): Choice => {
    const key = memberOf(item, target.key);
    return { key, label: titleIn(titleFields, item) || textOf(key) };
  });
  const isNumeric = /integer|number/.test((resource && fieldNamed(resource, target.key)?.schema.type) ?? '');
  const typedKey = typed && (isNumeric ? numberFrom(typed) : typed);
  const isKey = typed && found.length === 0 && !isSearching && (!isNumeric || typedKey !== typed);
  const keyText = ({ key }: Choice): string => textOf(keyIn(target, key));
  const options = isKey ? [{ key: typedKey, label: `Use the key ${typed}` }] : found;
  const pick = (picked: Choice | Choice[] | null): void => {
    setTyped(undefined);
    onChange(Array.isArray(picked) ? picked.map(({ key }) => key) : picked?.key);
  };
  // What was typed is never dropped: it picks its one match, or it stops the form.
  const leave = (): void => {
    const [only, ...others] = found;
    if (!typed) setTyped(undefined);
    else if (only && others.length === 0)
      pick(isMany ? [...chosen.filter((one) => keyText(one) !== keyText(only)), only] : only);
  };
  const fault = typed ? 'Pick one of the matches, or empty this.' : '';
  const box = useRef<HTMLInputElement>(null);
  useEffect(() => box.current?.setCustomValidity(fault), [fault]);
  const unpicked = fault && !isOpen ? { error: true, helperText: fault } : {};
  return (
    <Autocomplete<Choice, boolean>
      multiple={isMany}
      autoHighlight
      open={isOpen}
      onOpen={() => setOpen(true)}
      onClose={() => setOpen(false)}
      options={options}
      clearOnBlur={false}
      loading={isSearching}
      noOptionsText={error?.message ?? (canList ? 'Nothing found' : 'Type its key')}
      filterOptions={(all) => all}
      getOptionKey={keyText}
      isOptionEqualToValue={(one, other) => keyText(one) === keyText(other)}
      value={isMany ? chosen : (chosen[0] ?? null)}
      inputValue={typed ?? (isMany ? '' : name)}
      onInputChange={(_, text, reason) => (reason === 'input' || reason === 'clear') && setTyped(text)}
      onBlur={leave}
      onChange={(_, picked) => pick(picked)}
      renderValue={
        isMany
          ? (all, propsOf) =>
              (all as Choice[]).map((one, index) => (
                <Chip
                  {...propsOf({ index })}
                  key={keyText(one)}
                  label={<NameOf target={target} value={one.key} />}
                />
              ))
          : undefined
      }
      renderInput={(params) => <TextField {...params} {...field} {...unpicked} inputRef={box} size="small" />}
    />
  );
}

/** A list of values from an enum. */
export function ChoicesInput(props: InputProps): ReactNode {
  const { member, value, onChange } = props;
  const field = useFieldProps(props);
  return (
    <Autocomplete
      multiple
      size="small"
      autoHighlight
      options={member.schema.items?.enum ?? []}
      getOptionLabel={textOf}
      value={(value ?? []) as unknown[]}
      onChange={(_, picked) => onChange(picked.length > 0 || member.isRequired ? picked : undefined)}
      renderInput={(params) => <TextField {...params} {...field} size="small" />}
    />
  );
}
