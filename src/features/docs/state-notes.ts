import { freezesOf } from '../../document/model/freezes.js';
import type { Operation, Resource } from '../../document/model/model.js';
import { statesText, transitionText } from '../../document/model/states.js';

export function transitionNote({ transition }: Operation): string | undefined {
  return transition && `Moves ${transitionText(`\`${transition.field.name}\``, transition)}.`;
}

/** The 409 of a transition or of a frozen record, whether or not the document declares it. */
export function stateRefusals(operation: Operation, resources: readonly Resource[]): Record<string, string> {
  const { transition } = operation;
  if (transition)
    return { 409: `The record's ${transition.field.name} is not ${statesText(transition.from)}.` };
  const frozen = freezesOf(operation, resources);
  return frozen.length > 0 ? { 409: `The record is frozen, since ${frozen.join(', or ')}.` } : {};
}
