// Plays one organisation's script, alone or among others, and gives replies that can be compared.
import assert from 'node:assert/strict';
import { phantom } from './aims.js';
import { accountant, manager, viewer } from './ledger.js';
import { clear } from './stored.js';
import { World } from './world.js';

/** Keys of records, generated ids, API keys with their prefixes, and tokens. */
const varying = /\b\d{7}\b|\bx-\w{14}\b|\bg-org-\d+|\b\w{8}\.\w{32}\b|(?<="prefix":")\w{8}|\b\w{32}\b/g;
const time = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;

/** Numbers keys and ids in the order in which they appear. Those in `unknown` all read the same. */
function transcriptOf({ history }, unknown) {
  const labels = new Map();
  const labelOf = (text) => {
    if (unknown.has(Number(text))) return '0';
    if (!labels.has(text)) labels.set(text, String(labels.size + 1));
    return labels.get(text);
  };
  // It is written some time after the call.
  const settled = (name, value) => (name === 'last_used' ? undefined : value);
  return history.map(({ kind, send, reply: { status, headers, body } }) => {
    const text = JSON.stringify({ kind, send, status, location: headers.get('location'), body });
    return JSON.parse(text.replace(time, 'a time').replace(varying, labelOf), settled);
  });
}

/**
 * Makes `world` aim at the rows of `other` where it would aim at absent ones. A person who is in both may use those
 * rows, though not where they are bound to the organisation of the call.
 */
function aimAt(world, other, unknown = new Set()) {
  let turn = 0;
  world.unknown = (resource, caller, isBound) => {
    const rows = other && (isBound || !caller.isShared) ? other.ledger.all(resource) : [];
    const row = phantom(resource, rows[turn++ % rows.length]);
    for (let one = row; one; one = one.parent) unknown.add(one.id);
    return row;
  };
  return unknown;
}

export async function playScript({ api, through, people, seed, steps, isAlone, note }) {
  await clear(api);
  const [ann, dan, eve, fay] = people;
  const [bob, cat] = people.slice(4).map((person) => ({ ...person, isShared: true }));
  const world = new World({ api, through, seed, people: [ann, bob, cat, dan], keepsOrgs: true, note });
  const others = isAlone
    ? undefined
    : new World({ api, through, seed: `${seed}, others`, people: [bob, cat, eve, fay] });
  const unknown = aimAt(world, others);

  await others?.explaining(async () => {
    aimAt(others, world);
    await others.found(bob, [fay, manager], [cat, accountant]);
    await others.found(eve, [cat, manager], [bob, accountant]);
  });
  await world.explaining(() => world.found(ann, [bob, manager], [cat, accountant], [dan, viewer]));
  for (let step = 0; step < steps; step++) {
    const action = ['fill', 'write', 'read'][step % 3];
    if (action !== 'read') await others?.explaining(() => others[action]());
    await world.explaining(() => world[action]());
  }
  const foreign = others?.ledger.rows.filter(({ id }) =>
    world.history.some(({ send }) => JSON.stringify(send).includes(id)),
  );
  assert.notEqual(foreign?.length, 0, `Seed "${seed}" aimed at no foreign record.`);
  return transcriptOf(world, unknown);
}
