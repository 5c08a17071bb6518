import { Alert, Box, Button, Stack, type ButtonProps } from '@mui/material';
import { useEffect, useRef, useState, type ContextType, type ReactNode, type SyntheticEvent } from 'react';
import { ApiError } from '../api/client';
import { refresh } from '../api/hooks';
import type { Members } from '../api/json';
import { initialValue, membersOf, variantOf, type Member, type Schema } from '../model/schema';
import { busy, Modal, useToast } from '../ui/actions';
import { capitalized } from '../ui/format';
import { Row } from '../ui/page';
import { FormContext } from './context';
import { MemberInputs } from './input';

interface FormProps extends Pick<ContextType<typeof FormContext>, 'choicesFor'> {
  schema: Schema;
  values: Members;
  onChange: (values: Members) => void;
  /** What it throws is shown, beside the fields that it names. */
  onSubmit: (values: Members) => Promise<unknown>;
  submitLabel: string;
  /** Further buttons. */
  children?: ReactNode;
}

/** The service validates, so the form refuses only what it could not send. */
export function SchemaForm(props: FormProps): ReactNode {
  const { schema, values, onChange, onSubmit, submitLabel, choicesFor, children } = props;
  const [error, setError] = useState<Error>();
  const [isBusy, setBusy] = useState(false);
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => {
    if (error) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [error]);

  const submit = (event: SyntheticEvent<HTMLFormElement>): void => {
    event.preventDefault();
    // React passes an event from a dialog on to the form that opened it.
    event.stopPropagation();
    const fields = [...event.currentTarget.elements] as HTMLInputElement[];
    const unreadable = fields.find(({ validity }) => validity.customError || validity.badInput);
    if (isBusy || unreadable?.reportValidity() === false) return;
    setBusy(true);
    onSubmit(values)
      .then(() => setError(undefined), setError)
      .finally(() => setBusy(false));
  };
  return (
    <Stack component="form" ref={form} noValidate spacing={2.25} useFlexGap onSubmit={submit}>
      <FormContext value={{ errors: error instanceof ApiError ? error.errors : [], choicesFor }}>
        <MemberInputs schema={schema} value={values} onChange={(next) => onChange(next as Members)} path="" />
      </FormContext>
      {error && (
        <Alert severity="error" sx={{ overflowWrap: 'anywhere' }}>
          {summaryOf(error, membersOf(schema, variantOf(schema, values)))}
        </Alert>
      )}
      <Row>
        <Button type="submit" variant="contained" {...busy(isBusy)} sx={{ minWidth: 88 }}>
          {submitLabel}
        </Button>
        {children}
      </Row>
    </Stack>
  );
}

/** The service's words, with the form's labels for its names: `lines.0.amount` is "Lines 1 amount". */
function summaryOf(error: Error, members: readonly Member[]): string {
  const faults = error instanceof ApiError ? error.errors : [];
  const texts = faults.map(({ field, message }) => {
    const member = members.find(({ name }) => `${field}.`.startsWith(`${name}.`));
    const steps = field.slice(member?.name.length).split('.').filter(Boolean);
    return [member?.label ?? [], steps.map((step) => (/^\d+$/.test(step) ? Number(step) + 1 : step)), message]
      .flat()
      .join(' ');
  });
  return capitalized(texts.join('; ') || error.message);
}

interface OwnFormProps extends Pick<FormProps, 'onSubmit' | 'submitLabel' | 'children'> {
  inputs: (Member | false)[] | Schema;
  initial?: Members;
}

/** A form that keeps its own values. */
export function Form({ inputs, initial, ...props }: OwnFormProps): ReactNode {
  const schema: Schema = Array.isArray(inputs)
    ? { type: 'object', members: inputs.filter((one) => !!one) }
    : inputs;
  const [values, setValues] = useState({ ...(initialValue(schema) as Members), ...initial });
  return <SchemaForm {...props} schema={schema} values={values} onChange={setValues} />;
}

interface FormButtonProps extends Omit<OwnFormProps, 'children' | 'submitLabel'> {
  label: string;
  title?: string;
  submitLabel?: string;
  about?: ReactNode;
  done?: string;
  look?: ButtonProps;
}

/** A button that opens a form in a dialog. */
export function FormButton({
  label,
  title = label,
  submitLabel = 'Save',
  about,
  done,
  look,
  onSubmit,
  ...form
}: FormButtonProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const toast = useToast();
  const submit = async (values: Members): Promise<void> => {
    await onSubmit(values);
    setOpen(false);
    if (done) toast(done);
    await refresh();
  };
  return (
    <>
      <Button {...(look ?? { variant: 'contained' })} onClick={() => setOpen(true)}>
        {label}
      </Button>
      {isOpen && (
        <Modal title={title} onClose={() => setOpen(false)}>
          {about && <Box sx={{ color: 'text.secondary', mt: -1 }}>{about}</Box>}
          <Form {...form} submitLabel={submitLabel} onSubmit={submit}>
            <Button color="inherit" onClick={() => setOpen(false)}>
              Cancel
            </Button>
          </Form>
        </Modal>
      )}
    </>
  );
}
