import { isDeepStrictEqual } from 'node:util';
import { directive } from './directives.js';
import type { ColumnShape, TableShape } from './shape.js';
import type { Step } from './step.js';
import { fitsAsItIs, hasPath, memberChanges, type MemberChange } from './structure-changes.js';
import { Parts } from './structure.js';

export interface StructureOptions {
  /** The command that takes `--drop`, for error messages. */
  dropCommand: string;
  /** The resources, fields and members whose data may be deleted, as `pet`, `pet.tag` or `pet.chip.maker`. */
  drop?: readonly string[];
  /** The earlier shapes are a snapshot's, which may lack members that were added without a migration. */
  isSnapshot?: boolean;
}

/** What follows from the changes inside one JSON column. */
export interface StructurePlan {
  /** It has no statements if the stored values fit as they are, and only the snapshot is behind. */
  step: Step;
  /** The labels in `drop` that it takes. */
  dropped: string[];
  /** The members that are gone from the document, and that `drop` does not name. */
  removed: string[];
}

const verbs: Record<MemberChange['kind'], string> = {
  removed: 'remove',
  renamed: 'rename to',
  retyped: 'convert',
  required: 'require',
};

export function planStructure(
  { table, resource }: TableShape,
  columns: { from: ColumnShape; to: ColumnShape },
  { dropCommand, drop = [], isSnapshot = false }: StructureOptions,
): StructurePlan | undefined {
  const { structure: from } = columns.from;
  const { structure: to, field, name, encrypted } = columns.to;
  if (!to || columns.from.type !== columns.to.type) return undefined;
  const label = `${resource}.${field}`;
  const isSame = !from || isDeepStrictEqual(from, to);
  const fits = isSame || fitsAsItIs(from, to);
  const changes = from && !fits ? memberChanges(label, from, to) : [];
  const dropped = drop.filter((one) => {
    if (!one.startsWith(`${label}.`)) return one === label && !fits;
    const isKnown = from !== undefined && hasPath(new Parts(from), one.slice(label.length + 1));
    return isKnown ? !fits : isSnapshot || changes.some((change) => one.startsWith(change.label));
  });
  if (fits && dropped.length === 0)
    return isSame
      ? undefined
      : { step: { title: `Record the members of ${label}`, statements: [] }, dropped, removed: [] };

  const left = changes.filter((change) => !dropped.includes(change.label));
  const actions = [
    ...dropped.map((one) => `drop ${one}`),
    ...left.map((one) => `${verbs[one.kind]} ${one.label}`),
  ];
  const step = {
    title: `Change the members of ${label}${actions.length > 0 ? `: ${actions.join(', ')}` : ''}`,
    statements: [
      directive('reshape', table, name, { label, drop: dropped, encrypted, dropCommand, from, to }),
    ],
    failsIf: fits ? undefined : `a stored value of ${label} does not fit its new members`,
  };
  return { step, dropped, removed: left.filter(({ kind }) => kind === 'removed').map((one) => one.label) };
}
