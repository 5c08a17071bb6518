import type { Operation } from '../../document/model/model.js';
import { SetupError } from '../../support/setup-error.js';

const placeholder = /\{([^}]*)\}/g;

/** The router takes few characters in a parameter's name, so there it goes by its position. */
export function routerName({ route }: Operation, parameter: string): string {
  return `p${[...route.matchAll(placeholder)].findIndex(([, name]) => name === parameter)}`;
}

/** A route as Fastify writes it. Two operations with the same method and result cannot be told apart. */
export function routerPath(route: string): string {
  let position = 0;
  return route
    .replaceAll(':', '::')
    .replace(placeholder, (whole: string, _name, at: number, text: string) => {
      const endsSegment = [undefined, '/'].includes(text[at + whole.length]);
      return `:p${position++}${endsSegment ? '' : '(^.+?)'}`;
    });
}

/** Whether `/pets` and `/pets/` are different operations somewhere. If not, either spelling works. */
export function distinguishesTrailingSlash(operations: readonly Operation[]): boolean {
  const routes = new Set(operations.map(({ method, route }) => `${method} ${routerPath(route)}`));
  return [...routes].some((route) => routes.has(`${route}/`));
}

export function requireDistinctRoutes(operations: readonly Operation[], file: string): void {
  const taken = new Map<string, Operation>();
  for (const operation of operations) {
    const { method, route, path } = operation;
    const key = `${method} ${routerPath(route)}`;
    const other = taken.get(key);
    if (other) {
      throw new SetupError(`${method} ${path} and ${method} ${other.path} are the same route.`, {
        place: { file, at: `paths.${path}` },
        fix: 'remove one of them, or give it another path',
      });
    }
    taken.set(key, operation);
  }
}
