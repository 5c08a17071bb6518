import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { ContactController } from './contact-controller.js';
import { addContactRules } from './contact-rules.js';
import { cascadeFromPerson } from './person-cascade.js';
import { PersonController } from './person-controller.js';
import { addPersonRules } from './person-rules.js';

/** People, their addresses, and their secrets for other services. */
export default function createPeople(deps: ControllerNeeds & Needs<'builtin'>): Feature {
  const { writer, builtinResource } = deps;
  const contact = new ContactController(deps, builtinResource('contact'));
  addPersonRules(writer, contact);
  addContactRules(writer);
  cascadeFromPerson(deps, ['contact', 'credential']);
  return { controllers: { contact, person: new PersonController(deps, builtinResource('person'), contact) } };
}
