import type { Operation, Resource } from './model.js';
import { freezeText } from './states.js';

/** When a frozen record makes this write a 409. Each is a phrase such as "the invoice's status is sent". */
export function freezesOf({ action, resource }: Operation, resources: Iterable<Resource>): string[] {
  if (!resource || !['create', 'replace', 'update', 'delete'].includes(action)) return [];
  return [...resources].flatMap((holder) => {
    const { frozen, name } = holder;
    const applies =
      (holder === resource && action !== 'create') ||
      resource.references.some((one) => frozen?.references.has(one));
    return frozen && applies
      ? `the ${name}'s ${freezeText([...frozen.when].map(([field, states]) => [field.name, states]))}`
      : [];
  });
}
