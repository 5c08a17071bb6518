// Chooses what a call aims at: mostly what is the caller's, and otherwise what is another's, deleted or absent.
import { levels } from '../invoicing.js';
import { isLive, orgOf, parents } from './ledger.js';

let lastAbsent = 9_000_000;

/** A row that no ledger has. It takes the keys of `like`, or ones that were never used. */
export function phantom(resource, like) {
  const parent = parents[resource] && phantom(parents[resource], like?.parent);
  return { resource, id: like?.id ?? ++lastAbsent, parent, values: {}, state: 'gone', members: new Map() };
}

export function aimsOf(world, caller) {
  const { ledger, chance } = world;
  const { pick, maybe } = chance;
  const mostly = (near, all) => pick(near.length > 0 && maybe(0.85) ? near : all);
  const unknown = (resource, { isBound = false } = {}) => world.unknown(resource, caller, isBound);
  const row = (resource) =>
    (maybe(0.93) && mostly(ledger.readable(caller, resource), ledger.all(resource))) || unknown(resource);
  return {
    mostly,
    row,
    level: () => (maybe(0.06) ? 'boss' : pick(levels)),
    person: () => pick(world.people),
    member: (org) =>
      mostly(
        world.people.filter(({ uid }) => org.members.has(uid)),
        world.people,
      ),

    /** A row, at times under a parent that is not its own. */
    nested(resource) {
      if (resource === 'org' || maybe(0.85)) return row(resource);
      const parent = row(parents[resource]);
      const other = pick(ledger.live(resource).filter((one) => one.parent !== parent));
      return { ...(other && maybe() ? other : unknown(resource, { isBound: true })), parent, state: 'gone' };
    },

    /** What a record in `org` refers to. A foreign row that the caller can read is the likeliest to slip through. */
    target(resource, org, { isBound = true } = {}) {
      const own = ledger.all(resource).filter((one) => orgOf(one) === org);
      if (maybe(isBound ? 0.6 : 0.3)) return mostly(own.filter(isLive), own);
      const foreign = ledger.readable(caller, resource).filter((one) => orgOf(one) !== org);
      return (maybe(0.75) && mostly(foreign, ledger.all(resource))) || unknown(resource, { isBound });
    },
  };
}
