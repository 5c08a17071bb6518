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

export function requireDistinctRoutes(
  operations: readonly Operation[],
  { baseUrl, file }: { baseUrl: string; file: string },
): void {
  const reserved = ['/metrics', `${baseUrl}/metrics`, '/openapi.json', '/config/v1/config'];
  const taken = new Map<string, Operation | undefined>(reserved.map((route) => [`GET ${route}`, undefined]));
  for (const operation of operations.toSorted((a, b) => Number(b.builtin) - Number(a.builtin))) {
    const { method, route, path } = operation;
    const key = `${method} ${routerPath(route)}`;
    const other = taken.get(key);
    const place = { file, at: `paths.${path}` };
    if (other && !other.builtin) {
      const fix = 'remove one of them, or give it another path';
      throw new SetupError(`${method} ${path} and ${method} ${other.path} are the same route.`, {
        place,
        fix,
      });
    }
    if (taken.has(key)) {
      const canMove = baseUrl !== '' && route.startsWith(`${baseUrl}/`);
      const orMove = canMove ? ', or move the built-in routes with the setting base_url' : '';
      const fix = `mount the document elsewhere with --base-path /v1 (the setting base_path)${orMove}`;
      throw new SetupError(`${method} ${route} clashes with a built-in route.`, { place, fix });
    }
    taken.set(key, operation);
  }
}
