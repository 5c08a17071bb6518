import FilterList from '@mui/icons-material/FilterList';
import Search from '@mui/icons-material/Search';
import { Button, Chip, InputAdornment, TextField } from '@mui/material';
import { useEffect, useEffectEvent, useState, type ReactNode } from 'react';
import { useListContext } from 'react-admin';
import type { Condition, ListFilter } from '../api/data-provider';
import { ExactNumber, textOf } from '../api/json';
import { SchemaForm } from '../forms/form';
import { useSettled } from '../forms/pickers';
import type { Field } from '../model/model';
import { input } from '../model/schema';
import { Modal, quiet } from '../ui/actions';
import { NameOf, Value } from '../values/value';

export type Filterable = Pick<Field, 'name' | 'label' | 'schema' | 'target'>;

const tests: Record<string, Pick<Condition, 'operator'> & { hasValue: boolean }> = {
  contains: { operator: 'contains', hasValue: true },
  is: { operator: 'eq', hasValue: true },
  'is not': { operator: 'ne', hasValue: true },
  'is at least': { operator: 'gte', hasValue: true },
  'is at most': { operator: 'lte', hasValue: true },
  'is empty': { operator: 'eq', hasValue: false },
  'is not empty': { operator: 'ne', hasValue: false },
};

function testsFor({ schema, target }: Filterable): string[] {
  const isChoice = !!target || !!schema.enum || schema.type === 'boolean' || schema.format === 'uuid';
  const isOrdered = schema.type !== 'string' || /^(date|date-time|decimal)$/.test(schema.format ?? '');
  const unfit = [
    ...(isChoice || isOrdered ? ['contains'] : []),
    ...(isChoice || !isOrdered ? ['is at least', 'is at most'] : []),
  ];
  return Object.keys(tests).filter((name) => !unfit.includes(name));
}

function useListFilter(): [ListFilter, (changes: ListFilter) => void] {
  const list = useListContext();
  const filter = list.filterValues as ListFilter;
  return [filter, (changes) => list.setFilters({ ...filter, ...changes })];
}

export function SearchBox(): ReactNode {
  const [{ search = '' }, change] = useListFilter();
  const [typed, setTyped] = useState({ text: search, over: search });
  // The URL changes by itself when someone goes back.
  if (typed.over !== search)
    setTyped({ text: typed.text.trim() === search ? typed.text : search, over: search });
  const settled = useSettled(typed.text).trim();
  const apply = useEffectEvent((text: string) => text !== search && change({ search: text }));
  useEffect(() => void apply(settled), [settled]);
  const icon = (
    <InputAdornment position="start">
      <Search fontSize="small" />
    </InputAdornment>
  );
  return (
    <TextField
      type="search"
      placeholder="Search"
      value={typed.text}
      onChange={({ target }) => setTyped({ text: target.value, over: search })}
      slotProps={{ input: { startAdornment: icon }, htmlInput: { 'aria-label': 'Search' } }}
      sx={{ flex: '1 1 160px', maxWidth: 340 }}
    />
  );
}

export function Filters({ fields }: { fields: readonly Filterable[] }): ReactNode {
  const [{ where = [] }, change] = useListFilter();
  const [isAdding, setAdding] = useState(false);
  const add = (added: Condition): void => {
    const others = where.filter(
      ({ field, operator }) => field !== added.field || operator !== added.operator,
    );
    change({ where: [...others, added] });
    setAdding(false);
  };
  return (
    <>
      <Button {...quiet} startIcon={<FilterList />} onClick={() => setAdding(true)}>
        Filter
      </Button>
      {where.map((condition, at) => (
        <Chip
          key={at}
          size="medium"
          label={
            <ConditionText
              condition={condition}
              field={fields.find(({ name }) => name === condition.field)}
            />
          }
          title="Remove this filter"
          onClick={() => change({ where: where.toSpliced(at, 1) })}
          onDelete={() => change({ where: where.toSpliced(at, 1) })}
        />
      ))}
      {isAdding && <NewFilter fields={fields} add={add} close={() => setAdding(false)} />}
    </>
  );
}

function ConditionText({ condition, field }: { condition: Condition; field?: Filterable }): ReactNode {
  const { operator, value } = condition;
  const hasValue = value != null;
  const words = Object.entries(tests).find(
    ([, test]) => test.operator === operator && test.hasValue === hasValue,
  )?.[0];
  const shown = field?.target ? (
    <NameOf target={field.target} value={value} />
  ) : (
    <Value value={value} schema={{ format: field?.schema.format }} isBrief />
  );
  return (
    <>
      {field?.label ?? textOf(condition.field)} {words} {hasValue && shown}
    </>
  );
}

function NewFilter({
  fields,
  add,
  close,
}: {
  fields: readonly Filterable[];
  add: (one: Condition) => void;
  close: () => void;
}): ReactNode {
  const labels = fields.map(({ label, name }, at) =>
    fields.findIndex((one) => one.label === label) < at ? name : label,
  );
  const startWith = (label: unknown): Record<string, unknown> => ({
    label,
    test: testsFor(fields[labels.indexOf(label as string)] as Filterable)[0],
  });
  const [values, setValues] = useState(startWith(labels[0]));
  const field = fields[labels.indexOf(values.label as string)] as Filterable;
  const { operator, hasValue } = tests[values.test as string] as (typeof tests)[string];
  const choices = field.schema.type === 'boolean' ? [true, false] : field.schema.enum;
  const { type, format } = field.schema;
  const members = [
    input('label', 'Field', { enum: labels }),
    input('test', 'Test', {
      enum: testsFor(field),
      description: operator === 'contains' ? 'Letter case counts here, and not in a search.' : undefined,
    }),
    ...(hasValue
      ? [input(`value ${field.name}`, 'Value', { type, format, enum: choices, target: field.target })]
      : []),
  ];
  const submit = (): Promise<void> => {
    const value = hasValue ? values[`value ${field.name}`] : undefined;
    if (hasValue && value === undefined)
      return Promise.reject(new Error('Give a value, or choose "is empty".'));
    // A URL is read back as plain JSON, which would round a long number.
    const isExact = value instanceof ExactNumber;
    add({
      field: field.name,
      operator,
      value: isExact ? String(value) : value,
      ...(isExact && { isNumber: true }),
    });
    return Promise.resolve();
  };
  return (
    <Modal title="Add a filter" width="xs" onClose={close}>
      <SchemaForm
        schema={{ members }}
        values={values}
        onChange={(next) => setValues(next.label === values.label ? next : startWith(next.label))}
        onSubmit={submit}
        submitLabel="Apply"
      >
        <Button color="inherit" onClick={close}>
          Cancel
        </Button>
      </SchemaForm>
    </Modal>
  );
}
