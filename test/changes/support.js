import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { crud, echo, id, integer, listOf, object, readOnly, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';

export const base = '/api/v1';

const routesOf = (path, name, key = 'id') => ({
  ...crud(path, ref(name), { key }),
  [`PATCH ${path}/{${key}}`]: echo(ref(name)),
});

export const schemas = {
  Org: object({ slug: text, title: text }, { required: ['slug'], 'x-crud-key': 'slug' }),
  Project: object(
    { code: text, orgSlug: readOnly(text), title: text },
    { required: ['code'], 'x-crud-key': 'code' },
  ),
  Task: object({ id, title: text, memo: text }),
  Note: object(
    {
      name: text,
      title: text,
      memo: text,
      privacy: { ...text, enum: ['public', 'secret'], 'x-crud-role': 'privacy' },
      pin: { ...text, writeOnly: true },
      iban: { ...text, 'x-crud-encrypted': true },
      tagIds: { ...listOf(integer), 'x-crud-references': 'tag' },
    },
    { required: ['name'], 'x-crud-key': 'name' },
  ),
  Tag: object({ id, title: text }),
};

export const operations = {
  ...routesOf('/orgs', 'Org', 'orgSlug'),
  ...routesOf('/orgs/{orgSlug}/projects', 'Project', 'projectCode'),
  ...routesOf('/orgs/{orgSlug}/projects/{projectCode}/tasks', 'Task'),
  ...routesOf('/notes', 'Note', 'name'),
  ...routesOf('/tags', 'Tag'),
};

/** A note is its owner's, or public without its memo. In an organisation, viewers read all but a task's memo. */
export const rbac = `
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &viewer { principal: 'org-{orgSlug}-viewer', resource: '{resource}:{orgSlug}', actions: rl }
  - &boss { principal: 'org-{orgSlug}-boss', resource: '{resource}:{orgSlug}', actions: crudl }
private_resources:
  - { resource: org, attr: orgSlug, levels: [viewer, boss] }
policies:
  org: [*admin, { <<: *owner, actions: c }, *viewer, *boss]
  project: [*admin, *viewer, *boss]
  task: [*admin, { <<: *viewer, hidden: [memo] }, *boss]
  note: [*admin, *owner, { principal: auditor, resource: '{resource}:*', actions: rl, hidden: [memo] }]
  tag: [*admin, *owner]
  webhook: [*admin, *owner]
`;

export function startTracked({ settings, ...options } = {}) {
  return serve(operations, schemas, {
    rbac,
    settings: { track_changes: true, webhook_allow: ['127.0.0.1'], ...settings },
    ...options,
  });
}

/** All pages of it. */
export async function historyOf(client, resource, key) {
  const items = [];
  let cursor_next;
  do {
    const page = await expectStatus(
      200,
      client.get(`${base}/change`, { query: { resource, key, cursor_next } }),
    );
    items.push(...page.items);
    ({ cursor_next } = page);
  } while (cursor_next);
  return items;
}

export const actionsOf = (entries) => entries.map(({ action }) => action);

export function setLevel({ service }, slug, uid, level) {
  return service.database.work((db) => {
    const call = { caller: { roles: [], trusted: true }, params: {}, db, log: service.log };
    return service.controller('org').setMember(call, slug, uid, level);
  });
}

/** An open event stream, or its refusal. `lastId` is what a browser would resume with. */
export async function openStream(url, headers = {}) {
  const request = get(url, { headers, agent: false });
  const [response] = await once(request, 'response');
  const stream = {
    status: response.statusCode,
    headers: response.headers,
    response,
    events: [],
    hasEnded: false,
  };
  stream.close = () => request.destroy();
  let text = '';
  request.on('error', () => {});
  response.setEncoding('utf8').on('error', () => {});
  response.on('close', () => (stream.hasEnded = true));
  response.on('data', (chunk) => {
    const blocks = (text + chunk).split('\n\n');
    text = blocks.pop();
    for (const block of blocks) {
      stream.lastId = /^id: (.*)$/m.exec(block)?.[1] ?? stream.lastId;
      const data = /^data: (.*)$/m.exec(block)?.[1];
      if (data) stream.events.push(JSON.parse(data));
    }
  });
  if (stream.status === 200) await eventually(() => stream.lastId ?? stream.hasEnded, 'the first id');
  else stream.problem = await once(response, 'end').then(() => JSON.parse(text));
  stream.until = (count) =>
    eventually(() => stream.events.length >= count && stream.events, `${count} events`);
  return stream;
}

export const bearer = ({ token }) => ({ authorization: `Bearer ${token}` });

/** A webhook's receiver on loopback. `answer` may reply itself, or give a status. */
export async function startReceiver(answer = () => 204, host = '127.0.0.1') {
  const received = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    if (!request.complete) return;
    const delivery = { path: request.url, headers: request.headers, body, entry: JSON.parse(body) };
    received.push(delivery);
    const status = answer(delivery, response);
    if (typeof status === 'number') response.writeHead(status).end('A reply that no log may have');
  });
  await once(server.listen(0, host), 'listening');
  const { port } = server.address();
  const close = () => server.close().closeAllConnections();
  return {
    url: `http://${host}:${port}`,
    port,
    received,
    close,
    at: (path) => received.filter((one) => one.path === path),
  };
}
