export type Members = Record<string, unknown>;

const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

/** A number with more digits than a double has, or one as it is being typed. It is sent as written. */
export class ExactNumber {
  constructor(private readonly text: string) {}

  toString(): string {
    return this.text;
  }

  toJSON(): unknown {
    return rawJSON ? rawJSON(this.text) : Number(this.text);
  }
}

export function parseJson(text: string): unknown {
  return JSON.parse(text, (_, value: unknown, context?: { source?: string }) =>
    typeof value === 'number' && context?.source ? numberFrom(context.source) : value,
  );
}

/** Text that is no number stays text, for the service to refuse by name. */
export function numberFrom(text: string): number | ExactNumber | string {
  if (!/^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return text;
  return String(Number(text)) === text ? Number(text) : new ExactNumber(text);
}

export function isObject(value: unknown): value is Members {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
  );
}

/** An own member, since a document may call one `constructor`. */
export function memberOf(value: unknown, name: string): unknown {
  return isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

export function isSame(one: unknown, other: unknown): boolean {
  return JSON.stringify(one ?? null) === JSON.stringify(other ?? null);
}

export function textOf(value: unknown): string {
  if (value == null) return '';
  return isObject(value) || Array.isArray(value) ? JSON.stringify(value) : String(value);
}
