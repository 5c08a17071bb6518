import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { ContactController } from './contact-controller.js';
import { addContactRules } from './contact-rules.js';
import { cascadeFromPerson } from './person-cascade.js';
import { PersonController } from './person-controller.js';
import { addPersonRules } from './person-rules.js';

/** People, their addresses, and their secrets for other services. */
export default function createPeople(deps: ControllerNeeds & Needs<'builtin'>): Feature {
  const { writer, builtinResource } = deps;
  const contacts = new ContactController(deps, builtinResource('contact'));
  const person = new PersonController({ ...deps, contacts }, builtinResource('person'));
  addPersonRules(writer, contacts);
  addContactRules(writer);
  cascadeFromPerson(deps, ['contact', 'credential']);
  return { controllers: { contact: contacts, person } };
}
