import { isAccountAction } from '../document/model/action.js';
import { safeMethods, type CrudAction, type Operation } from '../document/model/model.js';

/** Create, read, update, delete, list; and in a group, add a member, a manager or an invitee, or join. */
export type ActionLetter = 'c' | 'r' | 'u' | 'd' | 'l' | 'g' | 'h' | 'i' | 'j';

/** In the order in which a record's `rbac` shows them. */
export const actionLetters: readonly ActionLetter[] = ['c', 'r', 'u', 'd', 'l', 'g', 'h', 'i', 'j'];

/** What a rule allows: an action, or one operation by its name. */
export type Permission = ActionLetter | Operation;

const standardLetters: Record<CrudAction, ActionLetter> = {
  list: 'l',
  create: 'c',
  get: 'r',
  replace: 'u',
  update: 'u',
  delete: 'd',
  link: 'r',
  unlink: 'r',
};

export function isActionLetter(text: string | undefined): text is ActionLetter {
  return (actionLetters as readonly (string | undefined)[]).includes(text);
}

/** Whether the policy decides the operation record by record, and not by the caller's roles alone. */
export function concernsRecords(operation: Operation): boolean {
  if (!operation.resource) return false;
  return operation.action !== 'custom' || operation.keyFrom?.in === 'path';
}

/** The action that a rule must allow for this operation. */
export function actionLetter(operation: Operation): ActionLetter {
  const { action, method, permission } = operation;
  // As for `GET /auth_params`. Each thing that such an operation changes has a policy of its own.
  if (isAccountAction(action)) return 'r';
  if (action !== 'custom') return standardLetters[action];
  if (isActionLetter(permission)) return permission;
  const reads = safeMethods.includes(method);
  if (concernsRecords(operation)) return reads ? 'r' : 'u';
  if (reads) return 'l';
  if (method === 'POST') return 'c';
  return method === 'DELETE' ? 'd' : 'u';
}
