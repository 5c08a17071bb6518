import { isIP } from 'node:net';
import { isObject } from '../support/objects.js';
import { attempt } from '../support/attempt.js';

/** What one setting may hold. */
export interface SettingKind<Value> {
  /** Continues "must be …". */
  expects: string;
  /** The value in its normal form, or `undefined` if it is not of this kind. A scalar may arrive as text. */
  read(given: unknown): Value | undefined;
  /** Its scalars are read as text, so that the password `0123` does not become the number 123. */
  verbatim?: boolean;
  /** Messages must not repeat the value. */
  sensitive?: boolean;
  /** The entries of all sources are merged. */
  merges?: boolean;
}

/** Text that `normalise` accepts. */
function textual(expects: string, normalise: (text: string) => string | undefined): SettingKind<string> {
  return {
    expects,
    verbatim: true,
    read: (given) => (typeof given === 'string' ? normalise(given.trim()) : undefined),
  };
}

export const text = textual('text', (given) => (/\p{Cc}/u.test(given) ? undefined : given));

export const word = textual('one word', (given) => (/^\S+$/.test(given) ? given : undefined));

export const secret: SettingKind<string> = {
  expects: 'text that is not empty',
  verbatim: true,
  sensitive: true,
  read: (given) => (typeof given === 'string' && given !== '' ? given : undefined),
};

export const routePrefix = textual('a path such as /api/v1, or / for the root', (given) => {
  const path = `/${given}`.replace(/^\/+/, '/').replace(/\/+$/, '');
  return /^(\/(?!\.+(\/|$))[\w.~@-]+)*$/.test(path) ? path : undefined;
});

export const origin = textual('an origin such as https://app.example.com, or *', (given) => {
  if (given === '*') return given;
  const parts = /^([a-z][a-z\d+.-]*:\/\/[^\s/?#@*]+)\/?$/i.exec(given);
  if (!parts?.[1] || !URL.canParse(given)) return undefined;
  return /^https?:/i.test(given) ? new URL(given).origin : parts[1];
});

export const addressRange = textual('an IP address or a range such as 10.0.0.0/8', (given) => {
  const [address = '', bits, ...rest] = given.split('/');
  const version = isIP(address);
  const bitsFit = bits === undefined || (/^[1-9]\d*$/.test(bits) && +bits <= (version === 4 ? 32 : 128));
  return version !== 0 && bitsFit && rest.length === 0 ? given : undefined;
});

/** A URL may hold a password. */
function url(example: string, normalise: (text: string) => string | undefined): SettingKind<string> {
  return { ...textual(`a URL such as ${example}`, normalise), sensitive: true };
}

export const webUrl = url('https://api.example.com', (given) =>
  /^https?:\/\//i.test(given) && URL.canParse(given) ? given.replace(/\/+$/, '') : undefined,
);

/** Only the scheme is checked here: drivers take forms that `URL` does not, such as several hosts. */
export function serverUrl(scheme: RegExp, example: string): SettingKind<string> {
  const start = new RegExp(`^(${scheme.source})://`, 'i');
  return url(example, (given) => (start.test(given) ? given : undefined));
}

export function oneOf<const Choice extends string>(...choices: Choice[]): SettingKind<Choice> {
  return {
    expects: `one of ${choices.join(', ')}`,
    read: (given) =>
      choices.find((choice) => typeof given === 'string' && choice === given.trim().toLowerCase()),
  };
}

export const flag: SettingKind<boolean> = {
  expects: 'true or false',
  read(given) {
    const text = typeof given === 'object' ? '' : String(given).trim();
    if (/^(true|yes|on|1)$/i.test(text)) return true;
    return /^(false|no|off|0)$/i.test(text) ? false : undefined;
  },
};

function numeric(expects: string, accepts: (value: number) => boolean): SettingKind<number> {
  return {
    expects,
    read(given) {
      const value = typeof given === 'string' && given.trim() !== '' ? Number(given) : given;
      return typeof value === 'number' && Number.isFinite(value) && accepts(value) ? value : undefined;
    },
  };
}

export const count = numeric('a whole number above 0', (value) => Number.isSafeInteger(value) && value > 0);

export const amount = numeric('a number from 0 up', (value) => value >= 0);

export const seconds = { ...count, expects: 'a whole number of seconds above 0' };

/** Node's timers and PostgreSQL's timeouts both end at 2^31 ms, which is a little over 24 days. */
export const timeout = numeric(
  'a number of seconds above 0, up to 2000000',
  (value) => value > 0 && value <= 2e6,
);

export const port = numeric(
  'a port number from 0 to 65535',
  (value) => Number.isInteger(value) && value >= 0 && value <= 65535,
);

/** The part of the service that uses such a value checks it. */
export const anything: SettingKind<unknown> = { expects: 'a value', sensitive: true, read: (given) => given };

export function optional<Value>(kind: SettingKind<Value>): SettingKind<Value | null> {
  return { ...kind, read: (given) => (given === null ? null : kind.read(given)) };
}

/** A single value is read as a list of one. Text that opens with `[` is JSON, as a variable gives it. */
export function listOf<Item>(item: SettingKind<Item>): SettingKind<Item[]> {
  return {
    ...item,
    expects: `a list, each item being ${item.expects}`,
    read(given) {
      const isJson = typeof given === 'string' && (!item.verbatim || /^\s*\[\s*["'\]]/.test(given));
      const list = isJson ? fromJson(given) : item.verbatim && !Array.isArray(given) ? [given] : given;
      if (!Array.isArray(list)) return undefined;
      const items = list.map((each) => item.read(each));
      return items.every((each) => each !== undefined) ? items : undefined;
    },
  };
}

/** An entry that is `null` passes, and removes that entry of a source with lower precedence. */
export function mapOf<Entry>(entry: SettingKind<Entry>): SettingKind<Record<string, Entry>> {
  return {
    expects: `a map, each entry being ${entry.expects}`,
    sensitive: entry.sensitive,
    merges: true,
    read(given) {
      const map = typeof given === 'string' ? fromJson(given) : given;
      if (!isObject(map)) return undefined;
      const entries = Object.entries(map).map(([name, each]) => [name, optional(entry).read(each)] as const);
      if (entries.some(([, each]) => each === undefined)) return undefined;
      return Object.fromEntries(entries) as Record<string, Entry>;
    },
  };
}

function fromJson(json: string): unknown {
  return attempt((): unknown => JSON.parse(json));
}
