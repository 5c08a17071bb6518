import { memberFields } from '../crud/groups/member-fields.js';
import type { Blueprint } from './blueprint.js';

/** The document's groups that nobody could join, unless the service's own code adds them. */
export function groupWarnings({ access, config }: Blueprint): string[] {
  return access.groups.flatMap(({ name, resource, through }) => {
    if (resource.builtin || through || memberFields(resource).length > 0) return [];
    const [reason, fix] =
      resource.identity.length > 1
        ? ['its key is unique only within its parent', 'give it a field members, or an id as its key']
        : ['group_routes is off', 'set group_routes to true, or give it a field members'];
    if (resource.identity.length === 1 && config.settings.group_routes) return [];
    return `No route lets anyone join any ${name}, since it has no field members and ${reason}. Fix: ${fix}.`;
  });
}
