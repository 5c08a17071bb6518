// Two visits to a service. A release is given both when its fixture is recorded, and later versions the second.
import { parseJson } from '../../dist/support/json.js';
import { expectStatus } from '../support/expect-status.js';
import { addUser, adminPassword, createClient, logIn } from '../support/login.js';
import { currentStep, totpAt } from '../support/totp.js';

const api = '/api/v1';

/** Runs `visit({ url, service, crudwright })` on the service that `crudwright`, of any version, makes. */
export async function visiting(crudwright, path, settings, visit) {
  const service = await crudwright.createService({
    path,
    env: {},
    settings: { app_port: 0, public_url: 'https://ledger.example.com', log_level: 'error', ...settings },
  });
  try {
    return await visit({ url: await service.listen(), service, crudwright });
  } finally {
    await service.close();
  }
}

/** Stores some of everything, and gives what a later visit must know of it. */
export async function fill({ url }) {
  const admin = await logIn(url);
  const users = {};
  for (const name of ['owner', 'member', 'invitee', 'departed'])
    users[name] = await addUser(url, admin, name);
  const { owner, member, invitee, departed } = users;
  const create = (path, body, user = owner) => expectStatus(201, user.post(path, body));
  const trash = (path) => expectStatus(204, owner.delete(path));

  const levels = { [member.uid]: 'member', [invitee.uid]: 'invitee' };
  const list = await create(`${api}/list`, { name: 'Household', members: Object.keys(levels), levels });
  const team = await create('/teams', { name: 'Auditors', members: [member.uid] });

  async function createFamily(values) {
    const { id } = await create('/entries', values);
    const remarks = [];
    for (const text of ['First', 'Second']) {
      const path = `/entries/${id}/remarks/${(await create(`/entries/${id}/remarks`, { text })).id}`;
      await create(`${path}/votes`, { reason: `For the ${text} of ${values.title}` });
      remarks.push(path);
    }
    return { id, remarks };
  }
  const kept = await createFamily({
    title: 'Café',
    amount: 19.99,
    'serial number': 2n ** 53n + 1n,
    due: '2026-03-01',
    tags: ['a', 'b'],
    details: { a: [1] },
    iban: 'XX00 1234',
    list_id: list.id,
  });
  const trashed = await createFamily({ title: 'To restore', iban: 'XX00 5678', list_id: list.id });
  const doomed = await createFamily({ title: 'To purge' });
  const displaced = await createFamily({ title: 'Taken again' });
  // A child that was deleted before its parent does not come back with it.
  await trash(trashed.remarks[1]);
  for (const { id } of [trashed, doomed, displaced]) await trash(`/entries/${id}`);
  await create('/entries', { title: 'Taken again' });

  const credential = await create(`${api}/credential`, { name: 'bank', secret: 'a third-party secret' });
  await create(`${api}/profile`, { item: 'lang', value: 'pt-BR' });
  await expectStatus(200, admin.put(`${api}/grant/${owner.uid}:list_size`, { value: '0x10' }));

  const keys = {
    full: await create(`${api}/apikey`, { name: 'script' }),
    scoped: await create(`${api}/apikey`, { name: 'reader', scopes: ['entry:read'] }),
    revoked: await create(`${api}/apikey`, { name: 'leaked' }),
    departed: await create(`${api}/apikey`, { name: 'left behind' }, departed),
  };
  await trash(`${api}/apikey/${keys.revoked.id}`);
  await expectStatus(204, admin.delete(`${api}/person/${departed.uid}`));

  const offer = await expectStatus(200, owner.get(`${api}/auth_totp`));
  const enrolment = { nonce: offer.jti, otp_first: totpAt(offer.totp, currentStep() - 1) };
  const { backup_codes: codes } = await expectStatus(200, owner.post(`${api}/auth_totp`, enrolment));
  await logIn(url, { ...owner.credentials, otp: codes[0] });

  const each = (object, pick) =>
    Object.fromEntries(Object.entries(object).map(([name, value]) => [name, pick(value)]));
  return {
    users: each(users, ({ uid, credentials }) => ({ uid, credentials })),
    keys: each(keys, ({ apikey }) => apikey),
    totp: { secret: offer.totp, spentCode: codes[0], backupCode: codes[1] },
    entries: { kept, trashed, doomed, displaced },
    ids: { list: list.id, team: team.id, credential: credential.id },
  };
}

/** Uses all that `fill` stored. Gives each request with its reply, less what differs from one visit to the next. */
export async function revisit({ url, service, crudwright }, { users, keys, totp, entries, ids }) {
  const began = Date.now();
  const replies = [];

  function caller(who, headers) {
    const client = createClient(url);
    const ask = (method) => async (path, body) => {
      const reply = await (['get', 'delete'].includes(method)
        ? client[method](path, { headers })
        : client[method](path, body, { headers }));
      replies.push({ request: `${who}: ${method.toUpperCase()} ${path}`, ...lasting(reply, began) });
      return reply.body;
    };
    return Object.fromEntries(Object.keys(client).map((method) => [method, ask(method)]));
  }
  async function session(who, credentials) {
    const { jwt_token: token } = await caller(who).post(`${api}/auth`, credentials);
    return caller(who, { authorization: `Bearer ${token}` });
  }
  const withKey = (name) => caller(`the ${name} key`, { 'x-api-key': keys[name] });
  const { kept, trashed, doomed, displaced } = entries;
  async function readFamily(reader, { id, remarks }) {
    const votes = remarks.map((path) => `${path}/votes`);
    for (const path of [`/entries/${id}`, `/entries/${id}/remarks`, ...remarks, ...votes])
      await reader.get(path);
  }

  const admin = await session('admin', { username: 'admin', password: adminPassword });
  const builtIn = 'person account contact apikey list credential profile settings category trashcan';
  for (const name of builtIn.split(' ')) await admin.get(`${api}/${name}`);
  for (const query of ['person?status=disabled', 'scope?name=entry:read']) await admin.get(`${api}/${query}`);

  const { credentials } = users.owner;
  await session('a wrong password', { ...users.member.credentials, password: 'quinces-in-spring' });
  await (await session('no code', credentials)).get('/entries');
  await session('a spent backup code', { ...credentials, otp: totp.spentCode });
  await session('a backup code', { ...credentials, otp: totp.backupCode });
  const owner = await session('owner', { ...credentials, otp: totpAt(totp.secret, currentStep()) });
  for (const name of ['trashcan', 'grant?name=list_size', `list/${ids.list}/members`, 'auth_params'])
    await owner.get(`${api}/${name}`);
  for (const family of [kept, trashed]) await readFamily(owner, family);

  const member = await session('member', users.member.credentials);
  const invitee = await session('invitee', users.invitee.credentials);
  for (const reader of [owner, member, invitee, ...Object.keys(keys).map(withKey)]) {
    for (const path of ['/entries', `/entries/${kept.id}`, `${api}/list/${ids.list}`, `/teams/${ids.team}`])
      await reader.get(path);
  }
  await withKey('scoped').post('/entries', { title: 'Refused' });

  const restore = (user, id) => user.put(`${api}/trashcan/${id}`, { status: 'active' });
  await restore(member, `entry-${trashed.id}`);
  await restore(owner, `entry-${displaced.id}`);
  await restore(owner, `entry-${trashed.id}`);
  await readFamily(owner, trashed);
  await member.get(`/entries/${trashed.id}`);
  await restore(owner, `remark-${trashed.remarks[1].split('/').at(-1)}`);
  await readFamily(owner, trashed);
  await owner.delete(`${api}/trashcan/entry-${doomed.id}`);
  await restore(owner, `entry-${doomed.id}`);
  await owner.get(`${api}/trashcan`);

  await session('a deleted person', users.departed.credentials);
  await restore(admin, `person-${users.departed.uid}`);
  await (await session('a restored person', users.departed.credentials)).get(`${api}/contact`);

  await withKey('full').post('/entries', { title: 'New', iban: 'XX00 9012' });
  await owner.post('/entries', { title: 'Café' });
  await owner.patch(`/entries/${kept.id}`, { title: 'Changed' });
  await invitee.put(`${api}/list/${ids.list}/members/${users.invitee.uid}`, { level: 'member' });
  await owner.delete(`${api}/list/${ids.list}/members/${users.member.uid}`);
  for (const reader of [member, invitee]) await reader.get('/entries');
  await owner.delete(`/entries/${kept.id}`);
  await restore(owner, `entry-${kept.id}`);
  await readFamily(owner, kept);

  const { secret } = await service.database.work((db) =>
    service
      .builtin('credential')
      .get(crudwright.asTrusted(crudwright.internalCall(db, service.log)), ids.credential),
  );
  return [...replies, { request: 'a trusted call: the secret of the credential', body: secret }];
}

/** Each login makes these anew. */
const sessionMembers = new Set(['jwt_token', 'jti', 'exp']);

function lasting({ status, headers, text }, began) {
  const body = text === '' ? null : parseJson(text);
  // The wording of a refusal may change.
  if (status >= 400) return { status, body: { type: body.type } };

  function mask(value, name) {
    if (sessionMembers.has(name)) return `(a ${typeof value})`;
    // It also lists the built-in resources, of which a later version may have more.
    if (name === 'resources') return { entry: value.entry, vote: value.vote };
    if (typeof value === 'bigint') return `${value}n`;
    if (Array.isArray(value)) return value.map((item) => mask(item));
    if (typeof value === 'object' && value !== null)
      return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, mask(member, key)]));
    const time = /^\d{4}-\d\d-\d\dT/.test(value) && Date.parse(value);
    return time >= began && time <= Date.now() ? '(during the visit)' : value;
  }
  return { status, etag: headers.get('etag') ?? undefined, body: mask(body) };
}
