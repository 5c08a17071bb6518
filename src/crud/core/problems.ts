import type { Resource } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';

export function nameOf(resource: Resource): string {
  return resource.builtin ? resource.name.replace(/^builtin\./, '') : resource.name;
}

/** The same for a record that is absent and one that the caller may not see. */
export function notFound(resource: Resource): Problem {
  return new Problem('not-found', `There is no such ${nameOf(resource)}.`);
}

export function notLoggedIn(): Problem {
  return new Problem('unauthenticated', 'Log in, or send an API key.');
}

export function notAllowed(resource: Resource, verb: string): Problem {
  return new Problem('forbidden', `You may not ${verb} this ${nameOf(resource)}.`);
}

export function stillReferredTo(target: Resource, source: Resource): Problem {
  return new Problem(
    'conflict',
    `That would leave a record of ${nameOf(source)} referring to a ${nameOf(target)} that does not exist.`,
  );
}
