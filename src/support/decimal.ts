/** `digits` times ten to the `exponent`. */
interface Scaled {
  digits: bigint;
  exponent: number;
}

/** The most digits of a decimal on either side of its point. They bound the cost of exact arithmetic. */
export const decimalDigitsMax = 300;

const decimalText = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;

let timesRounded = 0;

/** A number that a double would change. It computes as the nearest double, and `String` gives all its digits. */
export class Decimal extends Number {
  constructor(readonly digits: string) {
    super(digits);
  }

  /** Grows whenever `JSON.stringify` meets a decimal, which it can only round. */
  static get timesRounded(): number {
    return timesRounded;
  }

  override toString(): string {
    return this.digits;
  }

  toJSON(): number {
    timesRounded++;
    return this.valueOf();
  }
}

export type Numeric = number | bigint | Decimal;

export function isNumber(value: unknown): value is Numeric {
  return Number.isFinite(value) || typeof value === 'bigint' || value instanceof Decimal;
}

/** The number as PostgreSQL writes it: `+.50e1` is `5.0`. `undefined` if the text is no number, or too long a one. */
export function plainDecimal(text: string): string | undefined {
  const parts = text.length <= 3 * decimalDigitsMax && decimalText.exec(text);
  if (!parts) return undefined;
  const [, sign, whole = '', fraction = '', exponent = '0'] = parts;
  const point = whole.length + Number(exponent);
  const digits = ('0'.repeat(Math.max(-point, 0)) + whole + fraction).padEnd(point, '0');
  const before = digits.slice(0, Math.max(point, 0)).replace(/^0+/, '') || '0';
  const after = digits.slice(Math.max(point, 0));
  if (Math.max(before.length, after.length) > decimalDigitsMax) return undefined;
  return `${sign === '-' && /[1-9]/.test(digits) ? '-' : ''}${before}${after && `.${after}`}`;
}

/** Without an exponent, unless that would take more digits than a decimal has. */
export function digitsOf(number: Numeric): string {
  const text = String(number);
  return text.includes('e') ? (plainDecimal(text) ?? text) : text;
}

/** Negative, zero or positive, as the first of two numbers is the smaller, equal or the larger. */
export function compareDecimals(first: string, second: string): number {
  const [one, other] = aligned(first, second);
  return Number(one > other) - Number(one < other);
}

export function isMultipleOf(value: string, step: string): boolean {
  const [dividend, divisor] = aligned(value, step);
  return dividend % divisor === 0n;
}

/** Two numbers as integers of the same unit. */
function aligned(first: string, second: string): [bigint, bigint] {
  const [one, other] = [scaled(first), scaled(second)];
  const unit = Math.min(one.exponent, other.exponent);
  const inUnits = ({ digits, exponent }: Scaled): bigint => digits * 10n ** BigInt(exponent - unit);
  return [inUnits(one), inUnits(other)];
}

function scaled(text: string): Scaled {
  const [, sign = '', whole = '', fraction = '', exponent = '0'] = decimalText.exec(text) ?? [];
  return { digits: BigInt(`${sign}0${whole}${fraction}`), exponent: Number(exponent) - fraction.length };
}
