import { fileURLToPath } from 'node:url';

/** The folder that holds the built-in service: `openapi/`, `migrations/`, `rbac.yaml` and the defaults. */
export const packageRoot = fileURLToPath(new URL('../..', import.meta.url));
