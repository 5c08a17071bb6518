import Add from '@mui/icons-material/Add';
import Close from '@mui/icons-material/Close';
import { Box, Button, FormHelperText, IconButton, Stack, Typography } from '@mui/material';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { isObject, isSame, memberOf, textOf, type Members } from '../api/json';
import { keyIn, nounOf } from '../model/model';
import {
  initialValue,
  isStructured,
  membersOf,
  variantOf,
  type Member,
  type Schema,
  type Target,
  type Variant,
} from '../model/schema';
import { FileButton } from '../ui/actions';
import { FileById, uploadFile } from '../values/file';
import { hintOf, useError, type InputProps } from './context';
import { ChoicesInput, ReferenceInput } from './pickers';
import { ChoiceInput, DateInput, FlagInput, JsonInput, TextInput } from './scalar-inputs';

/** The input that fits a schema. */
export function Input(props: InputProps): ReactNode {
  const { member, value } = props;
  const { schema, target } = member;
  const isListed = schema.type === 'array' && Array.isArray(value ?? []);
  if (target?.path === 'file') return <FilesInput {...props} target={target} />;
  if (target) return <ReferenceInput {...props} target={target} />;
  // There is nothing to choose.
  if (schema.enum?.length === 1 && member.isRequired && isSame(value, schema.enum[0])) return null;
  if (schema.enum) return <ChoiceInput {...props} />;
  if (schema.type === 'boolean')
    return member.isRequired || schema.default != null ? (
      <FlagInput {...props} />
    ) : (
      <ChoiceInput {...props} />
    );
  if (isListed && schema.items)
    return schema.items.enum ? <ChoicesInput {...props} /> : <ListInput {...props} />;
  if (isStructured(schema) && isObject(value ?? {})) return <ObjectInput {...props} />;
  if (!schema.type || schema.type === 'object' || schema.type === 'array') return <JsonInput {...props} />;
  return schema.format === 'date' || schema.format === 'date-time' ? (
    <DateInput {...props} />
  ) : (
    <TextInput {...props} />
  );
}

interface MembersProps extends Omit<InputProps, 'member'> {
  schema: Schema;
}

/** The inputs of an object. Members that the schema does not name stay as they are. */
export function MemberInputs({ schema, value, onChange, path }: MembersProps): ReactNode {
  const [picked, setPicked] = useState<Variant>();
  const variant = picked ?? variantOf(schema, value);
  const held = isObject(value) ? value : {};
  const { variants, discriminator } = schema;
  const members = membersOf(schema, variant).filter(
    ({ name, isReadOnly }) => !isReadOnly && (name !== discriminator || variant?.tag === undefined),
  );
  const pathOf = (name: string): string => (path ? `${path}.${name}` : name);
  const switchTo = (next: Variant): void => {
    const isKept = (name: string): boolean =>
      name !== discriminator &&
      (membersOf(schema, next).some((one) => one.name === name) || !members.some((one) => one.name === name));
    const kept = Object.entries(held).filter(([name]) => isKept(name));
    setPicked(next);
    onChange({ ...(initialValue(schema, next) as Members), ...Object.fromEntries(kept) });
  };
  return (
    <Stack spacing={2.25} useFlexGap>
      {variants && (
        <ChoiceInput
          member={{ name: '', label: 'Kind', isRequired: true, schema: { enum: [...variants.keys()] } }}
          labelOf={(at) => variants[at as number]?.label ?? ''}
          value={variants.indexOf(variant as Variant)}
          onChange={(at) => switchTo(variants[at as number] as Variant)}
          path={pathOf(discriminator ?? '$kind')}
        />
      )}
      {members.map((member) => (
        <Input
          key={member.name}
          member={member}
          value={memberOf(held, member.name)}
          onChange={(next) => onChange({ ...held, [member.name]: next })}
          path={pathOf(member.name)}
        />
      ))}
    </Stack>
  );
}

function Group({
  member,
  path,
  children,
}: Pick<InputProps, 'member' | 'path'> & { children: ReactNode }): ReactNode {
  const error = useError(path, false);
  const hint = error ?? hintOf(member);
  return (
    <Box
      component="fieldset"
      sx={{
        m: 0,
        px: 1.5,
        pt: 1,
        pb: 1.5,
        minWidth: 0,
        border: 1,
        borderColor: error ? 'error.main' : 'divider',
        borderRadius: 1,
      }}
    >
      <Typography component="legend" variant="caption" color="textSecondary" sx={{ px: 0.5 }}>
        {member.label}
        {member.isRequired && <span aria-hidden> *</span>}
      </Typography>
      <Stack spacing={1.5} useFlexGap sx={{ '& > button': { alignSelf: 'flex-start' } }}>
        {hint && (
          <FormHelperText error={!!error} sx={{ mt: -0.5 }}>
            {hint}
          </FormHelperText>
        )}
        {children}
      </Stack>
    </Box>
  );
}

function Removable({
  label,
  remove,
  children,
}: {
  label: string;
  remove?: () => void;
  children: ReactNode;
}): ReactNode {
  return (
    <Stack direction="row" spacing={0.5} sx={{ alignItems: 'flex-start' }}>
      <Box sx={{ flex: 1, minWidth: 0 }}>{children}</Box>
      {remove && (
        <IconButton aria-label={`Remove ${nounOf(label)}`} onClick={remove}>
          <Close fontSize="small" />
        </IconButton>
      )}
    </Stack>
  );
}

/** An object that is not there has no inputs yet, which also ends a schema that contains itself. */
function ObjectInput({ member, ...props }: InputProps): ReactNode {
  const { value, onChange } = props;
  return (
    <Group member={member} path={props.path}>
      {value == null ? (
        <Button size="small" startIcon={<Add />} onClick={() => onChange(initialValue(member.schema))}>
          Add {nounOf(member.label)}
        </Button>
      ) : (
        <Removable label={member.label} remove={member.isRequired ? undefined : () => onChange(undefined)}>
          <MemberInputs {...props} schema={member.schema} />
        </Removable>
      )}
    </Group>
  );
}

function ListInput({ member, value, onChange, path }: InputProps): ReactNode {
  const items = (value ?? []) as unknown[];
  const schema = member.schema.items as Schema;
  const { itemLabel = member.label } = member;
  // Inputs keep some state by their place, so a removal starts them anew.
  const [removals, setRemovals] = useState(0);
  const remove = (at: number): void => {
    setRemovals(removals + 1);
    onChange(items.toSpliced(at, 1));
  };
  return (
    <Group member={member} path={path}>
      {items.map((item, at) => {
        const one: Member = {
          name: '',
          label: `${itemLabel} ${at + 1}`,
          isRequired: true,
          schema: { ...schema, description: undefined },
        };
        return (
          <Removable key={`${removals} ${at}`} label={one.label} remove={() => remove(at)}>
            <Input
              member={one}
              value={item}
              onChange={(next) => onChange(items.with(at, next))}
              path={`${path}.${at}`}
            />
          </Removable>
        );
      })}
      <Button size="small" startIcon={<Add />} onClick={() => onChange([...items, initialValue(schema)])}>
        Add {nounOf(itemLabel)}
      </Button>
    </Group>
  );
}

function FilesInput({ member, value, onChange, path, target }: InputProps & { target: Target }): ReactNode {
  const isMany = target.kind === 'many';
  const ids = [value ?? []].flat().map((one) => textOf(keyIn(target, one)));
  // The form may change while the bytes travel.
  const latest = useRef({ ids, onChange });
  useEffect(() => void (latest.current = { ids, onChange }));
  const add = async (file: File): Promise<void> => {
    const { id } = await uploadFile(file);
    latest.current.onChange(isMany ? [...latest.current.ids, id] : id);
  };
  const remove = (id: string): void => onChange(isMany ? ids.filter((one) => one !== id) : undefined);
  return (
    <Group member={member} path={path}>
      {ids.map((id) => (
        <Removable key={id} label="file" remove={() => remove(id)}>
          <FileById id={id} size={96} />
        </Removable>
      ))}
      <FileButton size="small" label={isMany || ids.length === 0 ? 'Upload' : 'Replace'} onFile={add} />
    </Group>
  );
}
