import { Checkbox, FormControl, FormControlLabel, FormHelperText, TextField } from '@mui/material';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { isSame, numberFrom, parseJson, textOf } from '../api/json';
import { isSecret } from '../model/schema';
import { monospace } from '../ui/theme';
import { useFieldProps, type InputProps } from './context';

const shrunk = { inputLabel: { shrink: true } };

const longNames = /(description|content|body|notes?|text|comments?|message|bio|summary|details)$/i;

export function TextInput(props: InputProps): ReactNode {
  const { member, value, onChange } = props;
  const { schema } = member;
  const text = textOf(value);
  const isNumber = schema.type === 'integer' || schema.type === 'number';
  const isHidden = isSecret(schema) && !isNumber;
  // A single line would drop line breaks. It is settled once, since a switch would take the focus away.
  const [isLong] = useState(
    !isNumber &&
      !isHidden &&
      (text.includes('\n') ||
        (!schema.format && longNames.test(member.name) && (schema.maxLength ?? Infinity) > 500)),
  );
  const inputMode =
    isNumber || schema.format === 'decimal' ? 'decimal' : schema.format === 'email' ? 'email' : undefined;
  return (
    <TextField
      {...useFieldProps(props)}
      value={text}
      type={isHidden ? 'password' : 'text'}
      autoComplete={schema.autoComplete ?? (isHidden ? 'new-password' : 'off')}
      multiline={isLong}
      minRows={isLong ? 3 : undefined}
      maxRows={isLong ? 16 : undefined}
      slotProps={{ htmlInput: { inputMode, autoCapitalize: schema.autoComplete && 'none' } }}
      onChange={({ target }) =>
        onChange(target.value === '' ? undefined : isNumber ? numberFrom(target.value) : target.value)
      }
    />
  );
}

/** A time is shown and typed in the browser's time zone. */
export function DateInput(props: InputProps): ReactNode {
  const { member, value, onChange } = props;
  const hasTime = member.schema.format === 'date-time';
  const time = new Date(textOf(value));
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  const field = useFieldProps(props);
  const zone = hasTime && !field.error ? `In your time zone. ${field.helperText}` : field.helperText;
  return (
    <TextField
      {...field}
      helperText={zone}
      type={hasTime ? 'datetime-local' : 'date'}
      value={hasTime ? (local.toJSON()?.slice(0, 19).replace(/:00$/, '') ?? '') : textOf(value)}
      slotProps={{
        ...shrunk,
        htmlInput: hasTime ? { step: 'any', max: '9999-12-31T23:59' } : { max: '9999-12-31' },
      }}
      onChange={({ target }) =>
        onChange((hasTime ? new Date(target.value).toJSON() : target.value) || undefined)
      }
    />
  );
}

export function ChoiceInput(props: InputProps & { labelOf?: (choice: unknown) => string }): ReactNode {
  const { member, value, onChange } = props;
  const { labelOf = (choice) => (typeof choice === 'boolean' ? (choice ? 'Yes' : 'No') : textOf(choice)) } =
    props;
  const declared = member.schema.enum ?? [true, false];
  // A stored value may be one that the document has since dropped.
  const choices =
    value == null || declared.some((one) => isSame(one, value)) ? declared : [...declared, value];
  const chosen = choices.findIndex((one) => isSame(one, value));
  return (
    <TextField
      {...useFieldProps(props)}
      select
      value={chosen < 0 ? '' : chosen}
      slotProps={{ ...shrunk, select: { native: true } }}
      onChange={({ target }) => onChange(target.value === '' ? undefined : choices[Number(target.value)])}
    >
      {(chosen < 0 || !member.isRequired) && <option value="">—</option>}
      {choices.map((choice, at) => (
        <option key={at} value={at}>
          {labelOf(choice)}
        </option>
      ))}
    </TextField>
  );
}

export function FlagInput(props: InputProps): ReactNode {
  const { label, error, helperText } = useFieldProps(props);
  const box = (
    <Checkbox
      size="small"
      checked={props.value === true}
      onChange={(_, checked) => props.onChange(checked)}
    />
  );
  return (
    <FormControl error={error} sx={{ my: -0.75 }}>
      <FormControlLabel control={box} label={label} />
      {helperText && <FormHelperText sx={{ mt: -0.5, ml: 3.5 }}>{helperText}</FormHelperText>}
    </FormControl>
  );
}

/** For a value of which the schema says too little for a form. */
export function JsonInput(props: InputProps): ReactNode {
  const { value, onChange } = props;
  const field = useFieldProps(props);
  const [typed, setTyped] = useState<{ text: string; value: unknown; isBad: boolean }>();
  const isCurrent = typed !== undefined && isSame(typed.value, value);
  const fault = isCurrent && typed.isBad ? 'This is not JSON. Text needs double quotes.' : '';
  const area = useRef<HTMLTextAreaElement>(null);
  useEffect(() => area.current?.setCustomValidity(fault), [fault]);
  const take = (text: string): void => {
    try {
      const parsed = text.trim() === '' ? undefined : parseJson(text);
      setTyped({ text, value: parsed, isBad: false });
      onChange(parsed);
    } catch {
      setTyped({ text, value, isBad: true });
    }
  };
  return (
    <TextField
      {...field}
      multiline
      maxRows={16}
      inputRef={area}
      error={field.error || !!fault}
      helperText={fault || field.helperText || 'As JSON'}
      value={isCurrent ? typed.text : value == null ? '' : JSON.stringify(value, undefined, 2)}
      slotProps={{ htmlInput: { spellCheck: false, sx: { fontFamily: monospace, fontSize: '0.82rem' } } }}
      onChange={({ target }) => take(target.value)}
    />
  );
}
