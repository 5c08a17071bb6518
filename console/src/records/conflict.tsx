import {
  Button,
  FormControl,
  FormControlLabel,
  FormLabel,
  Radio,
  RadioGroup,
  Typography,
} from '@mui/material';
import { useState, type ReactNode } from 'react';
import { isSame, memberOf, type Members } from '../api/json';
import { fieldNamed, labelOf, nounOf, type Resource } from '../model/model';
import { changesBetween } from '../model/schema';
import { Modal } from '../ui/actions';
import { Facts } from '../ui/page';
import { Value } from '../values/value';

interface Props {
  resource: Resource;
  base: Members;
  mine: Members;
  theirs: Members;
  /** Gets their record with those of the edits that are to stay. */
  resolve: (merged: Members) => void;
  cancel: () => void;
}

/** Shows what someone else has changed, and asks whose value stays wherever both have changed a field. */
export function Conflict({ resource, base, mine, theirs, resolve, cancel }: Props): ReactNode {
  const edits = changesBetween(base, mine);
  const changed = Object.keys(changesBetween(base, theirs));
  const contested = changed.filter((name) => name in edits && !isSame(edits[name], memberOf(theirs, name)));
  const others = changed.filter((name) => !contested.includes(name));
  const [choices, setChoices] = useState<Record<string, string>>({});
  const shown = (name: string, record: Members): ReactNode => {
    const { schema, target } = fieldNamed(resource, name) ?? {};
    return (
      <Value
        value={memberOf(record, name)}
        schema={schema}
        target={target?.kind === 'children' ? undefined : target}
      />
    );
  };
  const merge = (): void =>
    resolve({
      ...theirs,
      ...Object.fromEntries(Object.entries(edits).filter(([name]) => choices[name] !== 'theirs')),
    });
  const actions = (
    <>
      <Button color="inherit" onClick={cancel}>
        Cancel
      </Button>
      <Button variant="contained" disabled={contested.some((name) => !choices[name])} onClick={merge}>
        Merge
      </Button>
    </>
  );
  return (
    <Modal
      title={`Someone else has changed this ${nounOf(resource.label)}`}
      onClose={cancel}
      actions={actions}
    >
      <Typography color="textSecondary">
        Nothing has been saved. Merge their changes into your form, and save again.
      </Typography>
      {changed.length === 0 && <Typography>None of the values that you see has changed.</Typography>}
      {contested.map((name, at) => (
        <FormControl key={name}>
          <FormLabel id={`contested-${at}`}>{labelOf(resource, name)}</FormLabel>
          <RadioGroup
            aria-labelledby={`contested-${at}`}
            value={choices[name] ?? ''}
            onChange={(_, side) => setChoices({ ...choices, [name]: side })}
          >
            <FormControlLabel value="mine" control={<Radio />} label={<>Yours: {shown(name, mine)}</>} />
            <FormControlLabel value="theirs" control={<Radio />} label={<>Theirs: {shown(name, theirs)}</>} />
          </RadioGroup>
        </FormControl>
      ))}
      {others.length > 0 && (
        <>
          <Typography>These changes of theirs are kept:</Typography>
          <Facts facts={others.map((name) => [labelOf(resource, name), shown(name, theirs)])} />
        </>
      )}
    </Modal>
  );
}
