import { useState } from 'react';
import { parseJson, type Members } from '../api/json';
import { tabStorage } from '../api/session';
import { changesBetween, withoutSecrets, type Schema } from '../model/schema';

export interface Draft {
  /** The record that the edit started from, and its ETag. */
  base: Members;
  etag?: string;
  values: Members;
}

interface DraftState {
  draft: Draft;
  isDirty: boolean;
  /** It was left unsaved before this form opened. */
  isRestored: boolean;
  keep: (draft: Draft) => void;
  drop: () => void;
}

/**
 * Unsaved input outlives a reload, a visit to another screen and a login at a provider. Secrets are not stored. Until
 * something is typed, the form follows `fresh`.
 */
export function useDraft(name: string, schema: Schema, fresh: Omit<Draft, 'values'>): DraftState {
  const storedAs = `draft ${name}`;
  const [state, setState] = useState(() => {
    const text = tabStorage.get(storedAs);
    return text ? { draft: parseJson(text) as Draft, isRestored: true } : undefined;
  });
  const drop = (): void => {
    tabStorage.remove(storedAs);
    setState(undefined);
  };
  const keep = (draft: Draft): void => {
    setState({ draft, isRestored: state?.isRestored ?? false });
    const values = {
      ...draft.base,
      ...(withoutSecrets(schema, changesBetween(draft.base, draft.values)) as Members),
    };
    if (hasChanges({ ...draft, values })) tabStorage.set(storedAs, JSON.stringify({ ...draft, values }));
    else tabStorage.remove(storedAs);
  };
  const draft = state?.draft ?? { ...fresh, values: fresh.base };
  return { draft, isDirty: hasChanges(draft), isRestored: state?.isRestored ?? false, keep, drop };
}

function hasChanges({ base, values }: Draft): boolean {
  return Object.keys(changesBetween(base, values)).length > 0;
}
