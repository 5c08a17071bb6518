import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { isObject, type Members } from '../support/objects.js';
import { SetupError } from '../support/setup-error.js';

/** The default export of a service's controllers module, which may be TypeScript. */
export async function loadControllers(file: string): Promise<Members> {
  const place = { file };
  if (!existsSync(file)) {
    throw new SetupError('The controllers module does not exist.', {
      place,
      fix: 'build it, or correct "crudwright.controllers" in package.json',
    });
  }
  // Registered for the whole process: in a namespace of its own, the module would get a second copy of this package.
  if (/\.m?ts$/.test(file)) (await import('tsx/esm/api')).register();
  const module = (await import(pathToFileURL(file).href).catch((cause: unknown) => {
    const message = cause instanceof Error ? cause.message : String(cause);
    throw new SetupError(`The controllers could not be loaded: ${message}`, { place, cause });
  })) as { default?: unknown };
  if (isObject(module.default)) return module.default;
  throw new SetupError('The controllers module has no default export.', {
    place,
    fix: 'end it with: export default { pet: PetController };',
  });
}
