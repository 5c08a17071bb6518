import type { Operation } from '../../document/model/model.js';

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
  // A GET also answers HEAD.
  const routes = new Set(
    operations.map(({ method, route }) => `${method === 'HEAD' ? 'GET' : method} ${routerPath(route)}`),
  );
  return [...routes].some((route) => routes.has(`${route}/`));
}
