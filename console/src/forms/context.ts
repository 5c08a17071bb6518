import { createContext, useContext } from 'react';
import type { FieldError, Query } from '../api/client';
import type { Resource } from '../model/model';
import type { Member } from '../model/schema';
import { capitalized } from '../ui/format';

export interface InputProps {
  member: Member;
  value: unknown;
  /** `undefined` leaves the member out. */
  onChange: (value: unknown) => void;
  /** As the service names the value in an error, such as `lines.0.amount`. */
  path: string;
}

interface FormFacts {
  errors: readonly FieldError[];
  /** Narrows the records that a reference can be picked from, as to those of the same parent. */
  choicesFor?: (target: Resource) => Query;
}

export const FormContext = createContext<FormFacts>({ errors: [] });

/** What the service said of this value. With `isWhole`, also of anything inside it. */
export function useError(path: string, isWhole = true): string | undefined {
  const messages = useContext(FormContext).errors.flatMap(({ field, message }) => {
    if (field === path) return message;
    return isWhole && field.startsWith(`${path}.`) ? `${field.slice(path.length + 1)} ${message}` : [];
  });
  return messages.length > 0 ? capitalized(messages.join('; ')) : undefined;
}

const hintLengthMax = 200;

export function hintOf({ schema: { description = '' } }: Member): string {
  const [first = ''] = description
    .replaceAll('`', '')
    .trim()
    .split(/\n\s*\n/);
  return first.length > hintLengthMax ? `${first.slice(0, hintLengthMax)}…` : first;
}

/** The props that every text field of a form has. */
export function useFieldProps({ member, path, value }: InputProps): {
  label: string;
  required: boolean;
  error: boolean;
  helperText: string;
} {
  const said = useError(path);
  // An empty item of a list is sent as null.
  const error = value == null && said?.startsWith('Must be of type') ? 'Is required' : said;
  return {
    label: member.label,
    required: !!member.isRequired,
    error: !!error,
    helperText: error ?? hintOf(member),
  };
}
