import type { Operation, Reference, Resource } from './model.js';
import { freezeText } from './states.js';

/** The references by which the records of `child` freeze with those of `holder`, directly or through other children. */
export function freezingReferences({ frozen }: Resource, child: Resource): Reference[] {
  return child.references.filter((reference) => frozen?.references.has(reference));
}

/** When a frozen record makes this write a 409. Each is a phrase such as "the invoice's status is sent". */
export function freezesOf({ action, resource }: Operation, resources: Iterable<Resource>): string[] {
  if (!resource || !['create', 'replace', 'update', 'delete'].includes(action)) return [];
  return [...resources].flatMap((holder) => {
    const { frozen, name } = holder;
    const applies =
      (holder === resource && action !== 'create') || freezingReferences(holder, resource).length > 0;
    return frozen && applies
      ? `the ${name}'s ${freezeText([...frozen.when].map(([field, states]) => [field.name, states]))}`
      : [];
  });
}
