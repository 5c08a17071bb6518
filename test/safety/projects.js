import { custom, documentOf, privacy as levels, record, routes, text } from '../access/documents.js';

const privacy = { ...levels, 'x-crud-role': 'privacy' };

/** Projects that a list shares, their tasks under nested and flat routes, and tickets and notes that anyone may leave. */
export const projectsDocument = documentOf(
  {
    ...routes('/projects', 'Project'),
    ...routes('/projects/{project_id}/tasks', 'Task'),
    ...routes('/tasks', 'Task'),
    ...routes('/notes', 'Note', { open: ['create'] }),
    ...routes('/projects/{project_id}/tickets', 'Ticket', { open: ['create', 'get', 'list'] }),
    ...custom('post', '/sign-up', 'signUp'),
    ...custom('get', '/shared/{token}', 'findShared'),
    ...custom('get', '/matched/{token}', 'findMatched'),
  },
  {
    Project: record({ title: text, list_id: text }),
    Task: record({
      title: text,
      project_id: text,
      project_title: { ...text, readOnly: true, 'x-crud-lookup': 'project_id.title' },
    }),
    Ticket: record({
      privacy,
      project_id: text,
      project_title: { ...text, readOnly: true, 'x-crud-lookup': 'project_id.title' },
    }),
    Note: record({
      title: text,
      token: text,
      privacy,
      list_id: text,
      project_id: text,
      project_title: { ...text, readOnly: true, 'x-crud-lookup': 'project_id.title' },
    }),
  },
);

const admin = { principal: 'admin', resource: '{resource}:*', actions: 'crudl' };
const owner = { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: 'crudl' };
const members = (actions) => ({
  principal: 'list-{list_id}-member',
  resource: '{resource}:{list_id}',
  actions,
});

export const projectsPolicy = JSON.stringify({
  policies: {
    project: [admin, owner, members('rl')],
    task: [admin, { ...owner, actions: 'rudl' }, members('crl')],
    '*': [admin, owner],
  },
});
