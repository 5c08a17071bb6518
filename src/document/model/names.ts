import pluralize from 'pluralize';

/** The lower-case words of a name in any style: `petId`, `pet_id` and `Pet-ID` are all `pet`, `id`. */
export function wordsOf(name: string): string[] {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}(?!s\b)\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}\p{M}\d]+/u)
    .filter(Boolean);
}

/** A name without its letter case and separators, which is how names are compared. */
export function normalizeName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{M}\d]+/gu, '');
}

export function snakeCase(name: string): string {
  return wordsOf(name).join('_');
}

export function camelCase(name: string): string {
  return snakeCase(name).replace(/_(.)/gu, (_, first: string) => first.toUpperCase());
}

/** Words that APIs use as they are, and that `pluralize` would turn into Latin. */
const massNouns = /(^|_)(data|metadata|media|sms|dns)$/;

/** In snake case: `special-events` gives `special_event`. */
export function singular(name: string): string {
  const snake = snakeCase(name);
  if (massNouns.test(snake)) return snake;
  return snake.replace(/[^_]+$/, (last) => pluralize.singular(last) || last);
}

export function isPlural(name: string): boolean {
  return singular(name) !== snakeCase(name);
}

/** `name`, or the first of `name2`, `name3`… that is not taken. */
export function uniqueName(name: string, isTaken: (name: string) => boolean, separator = ''): string {
  let free = name;
  for (let count = 2; isTaken(free); count++) free = `${name}${separator}${count}`;
  return free;
}

/** A test for names that, once normalized, are one of these space-separated ones. */
export function oneOf(names: string): (name: string) => boolean {
  const known = new Set(names.split(/\s+/).map(normalizeName));
  return (name) => known.has(normalizeName(name));
}

/** Looks up what a name means, in a table of the space-separated names for each meaning. */
export function meaningOf<Meaning extends string>(
  table: Partial<Record<Meaning, string>>,
): (name: string) => Meaning | undefined {
  const tests = Object.entries(table).map(([meaning, names]) => [meaning, oneOf(String(names))] as const);
  return (name) => tests.find(([, matches]) => matches(name))?.[0] as Meaning | undefined;
}

/** The items that have one of these names, in any letter case or style, ordered as the names are. */
export function withNames<Item extends string | { name: string }>(
  items: readonly Item[],
  names: readonly string[],
): Item[] {
  const nameOf = (item: Item): string => normalizeName(typeof item === 'string' ? item : item.name);
  return names.map(normalizeName).flatMap((name) => items.filter((item) => nameOf(item) === name));
}
