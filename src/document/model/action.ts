/** The actions that bind an operation to the built-in accounts. None is ever inferred. */
export const accountActions = ['register', 'login', 'logout', 'me', 'update-me'] as const;

export type AccountAction = (typeof accountActions)[number];

/** What the engine does to the records of a resource. */
export type CrudAction = 'list' | 'create' | 'get' | 'replace' | 'update' | 'delete' | 'link' | 'unlink';

export type Action = CrudAction | AccountAction | 'custom';

export function isAccountAction(action: unknown): action is AccountAction {
  return accountActions.includes(action as AccountAction);
}

export function isMarkAction(action: Action): action is 'link' | 'unlink' {
  return action === 'link' || action === 'unlink';
}

/** Whether nothing but a handler can serve the operation. */
export function needsHandler(operation: { action: string; transition?: object; file?: object }): boolean {
  return operation.action === 'custom' && !operation.transition && !operation.file;
}

/** As `needsHandler`, in a service that may have files turned off. */
export function isBeyondEngine(
  operation: Parameters<typeof needsHandler>[0],
  settings: { files_enable: boolean | null },
): boolean {
  return needsHandler(operation) || (!!operation.file && !settings.files_enable);
}
