// Changes of members, invitations and keys, each with the outcome that it should have.
import { base, clientOfKey } from '../invoicing.js';
import { accountant, hasManager, isLive, manager, pathOf, rankOf, viewer, withLevel } from './ledger.js';

export const groupOf = (org) => `${base}/group/org/${org.id}`;
const isUnknown = (level) => level !== undefined && rankOf(level) < 0;

export function memberCalls(world, caller, aim) {
  const { api, ledger, chance } = world;
  const { pick, maybe } = chance;

  /** What holds for a change of members by any route. */
  function change(org, members, faults) {
    const changed = [...new Set([...org.members.keys(), ...members.keys()])].filter(
      (uid) => org.members.get(uid) !== members.get(uid),
    );
    const isLeaving = changed.length === 1 && changed[0] === caller.uid && !members.has(caller.uid);
    return {
      changesNothing: changed.length === 0,
      denial: isLeaving
        ? ledger.denial(caller, org, viewer)
        : ledger.denialToManage(caller, org, { admins: true }),
      isMalformed: [...members.values()].some(isUnknown),
      faults: { 'the last manager': !hasManager(members) && 409, ...faults },
      apply: () => ledger.setMembers(org, members),
    };
  }

  const byRoute = (who, levelOf) => () => {
    const org = aim.row('org');
    const [{ uid }, level] = [who(org), levelOf?.()];
    if (!uid) return undefined;
    const path = `${groupOf(org)}/member/${uid}`;
    const call = change(org, withLevel(org.members, uid, level), {
      'no member': !org.members.has(uid) && 404,
    });
    return { ...call, send: level ? ['put', path, { level }] : ['delete', path] };
  };

  const byFields = (make) => () => {
    const org = aim.row('org');
    const { body, members } = make(org);
    const call = change(org, members);
    const denial = ledger.denial(caller, org, accountant) ?? (call.changesNothing ? undefined : call.denial);
    return { ...call, denial, send: ['patch', pathOf(org), body] };
  };

  const fieldCalls = {
    'set the field members': byFields((org) => {
      const { uid } = caller.uid && !caller.isAdmin && maybe(0.3) ? caller : aim.person();
      const members = withLevel(org.members, uid, org.members.has(uid) ? undefined : viewer);
      return { body: { members: [...members.keys()] }, members };
    }),
    'set the field levels': byFields((org) => {
      const levels = Object.fromEntries([aim.person(), aim.person()].map(({ uid }) => [uid, aim.level()]));
      return { body: { levels }, members: new Map([...org.members, ...Object.entries(levels)]) };
    }),
  };

  const onMembership = (state, make) => () => {
    const all = world.memberships.filter((row) => row.state === state);
    const row = aim.mostly(
      all.filter(({ parent }) => ledger.mayRead(caller, parent)),
      all,
    );
    return row && make(row, row.parent);
  };

  const recordCalls = {
    'create a membership'() {
      const [org, { uid }, role] = [aim.row('org'), aim.person(), aim.level()];
      return {
        ...change(org, withLevel(org.members, uid, role), {
          'a second membership': org.members.has(uid) && 409,
        }),
        send: ['post', `${pathOf(org)}/memberships`, { userId: uid, role }],
      };
    },
    'change a membership': onMembership('live', (row, org) => {
      const [role, userId] = [aim.level(), maybe(0.15) ? aim.person().uid : row.uid];
      const call = change(org, withLevel(org.members, row.uid, role), {
        'another user': userId !== row.uid && (org.members.has(userId) ? [400, 409] : 400),
      });
      const isIdle = call.changesNothing && userId === row.uid && !ledger.denial(caller, org, accountant);
      return {
        ...call,
        // A write that changes nothing may be let through or not.
        ...(isIdle && call.denial && { denial: undefined, tolerated: 403 }),
        send: ['patch', pathOf(row), { role, userId }],
      };
    }),
    'delete a membership': onMembership('live', (row, org) => ({
      ...change(org, withLevel(org.members, row.uid)),
      send: ['delete', `${pathOf(row)}?force=${maybe(0.2)}`],
    })),
    'restore a membership': onMembership('trashed', (row, org) => ({
      ...change(org, withLevel(org.members, row.uid, row.level), {
        'a second membership': org.members.has(row.uid) && 409,
        'a lost parent': !isLive(org) && [400, 409],
        'a deleted person': !world.people.some(({ uid }) => uid === row.uid) && [400, 409],
      }),
      denial: ledger.isInTrashcanOf(caller, row)
        ? ledger.rankIn(caller, org) < rankOf(manager) || caller.key
          ? 403
          : undefined
        : 404,
      send: ['put', `${base}/trashcan/membership-${row.id}`, { status: 'active' }],
    })),
  };

  const invitationCalls = {
    invite() {
      const [org, person, level] = [aim.row('org'), aim.person(), aim.level()];
      const identity = api.addressOf(person.client);
      return {
        send: ['post', `${groupOf(org)}/invitation`, { identity, level }],
        denial: ledger.denialToManage(caller, org),
        isMalformed: isUnknown(level),
        async apply({ id }) {
          const { token } = await api.mail.next(identity);
          ledger.invitations.push({
            id,
            org,
            level,
            token,
            uid: person.uid,
            sender: caller.uid,
            state: 'live',
          });
        },
      };
    },
    'withdraw an invitation'() {
      const open = ledger.invitations.filter((one) => isLive(one) && ledger.mayRead(caller, one.org));
      const invitation = aim.mostly(open, ledger.invitations);
      if (!invitation || caller.isAdmin) return undefined;
      const org = maybe(0.85) ? invitation.org : aim.row('org');
      return {
        send: ['delete', `${groupOf(org)}/invitation/${invitation.id}`],
        denial: ledger.denialToManage(caller, org),
        faults: { 'no such invitation': (!isLive(invitation) || invitation.org !== org) && 404 },
        apply: () => (invitation.state = 'gone'),
      };
    },
    'accept an invitation'() {
      const own = ledger.invitations.filter(({ uid }) => uid === caller.uid);
      const invitation = aim.mostly(
        own.filter((one) => isLive(one) || maybe(0.4)),
        ledger.invitations,
      );
      if (!invitation) return undefined;
      const { org, token } = invitation;
      const held = org.members.get(caller.uid);
      const level = rankOf(held) > rankOf(invitation.level) ? held : invitation.level;
      return {
        send: ['post', `${base}/invitation/accept`, { token }],
        denial: caller.key && 403,
        faults: {
          "another's invitation": invitation.uid !== caller.uid && 404,
          'a dead invitation': (!isLive(invitation) || !isLive(org)) && 404,
        },
        shows: { group: `org/${org.id}`, level },
        apply() {
          invitation.state = 'gone';
          ledger.setMembers(org, withLevel(org.members, caller.uid, level));
        },
      };
    },
  };

  const onKey = (make, who) => () => {
    const key = aim.mostly(
      ledger.keys.filter((one) => isLive(one) && ledger.mayRead(caller, one.org)),
      ledger.keys,
    );
    if (!key) return undefined;
    const isDenied =
      !isLive(key) || (!(who?.admins && caller.isAdmin) && ledger.denialToManage(caller, key.org));
    return { denial: isDenied && (caller.isAdmin ? [403, 404] : 404), ...make(key) };
  };

  const keyCalls = {
    'make a key'() {
      const [org, level] = [aim.row('org'), aim.level()];
      const denial = caller.key ? 403 : ledger.denialToManage(caller, org);
      return {
        send: ['post', `${base}/apikey`, { name: 'CI', group: `org/${org.id}`, level }],
        denial: denial === 404 ? 400 : denial,
        isMalformed: isUnknown(level),
        apply: ({ id, apikey }) =>
          ledger.keys.push({ id, org, level, state: 'live', client: clientOfKey(api.url, apikey) }),
      };
    },
    'change a key': onKey((key) => {
      const level = aim.level();
      return {
        send: ['put', `${base}/apikey/${key.id}`, { level }],
        isMalformed: isUnknown(level),
        apply: () => (key.level = level),
      };
    }),
    'revoke a key': onKey(
      (key) => ({
        send: ['delete', `${base}/apikey/${key.id}`],
        apply: () => (key.state = 'gone'),
      }),
      { admins: true },
    ),
  };

  function deletePerson() {
    if (!caller.isAdmin) return undefined;
    const person = pick(world.people);
    const orgs = ledger.all('org').filter(({ members }) => members.has(person.uid));
    const orphans = orgs.filter(({ members }) => !hasManager(withLevel(members, person.uid)));
    return {
      send: ['delete', `${base}/person/${person.uid}`],
      faults: { 'the last manager': orphans.some(isLive) && 409 },
      async apply() {
        for (const org of orgs) ledger.setMembers(org, withLevel(org.members, person.uid));
        world.people[world.people.indexOf(person)] = await world.newPerson();
      },
    };
  }

  return {
    'set a level': byRoute(aim.member, aim.level),
    'remove a member': byRoute(aim.member),
    leave: byRoute(() => caller),
    ...(world.through ? recordCalls : fieldCalls),
    ...invitationCalls,
    ...keyCalls,
    'delete a person': deletePerson,
  };
}
