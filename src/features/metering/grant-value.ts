/** A whole number in decimal, octal (`0o17` or `017`) or hex (`0x1f`). `undefined` for any other text. */
export function readGrantValue(text: string): number | undefined {
  const spelling = text.trim().replace(/^0(?=\d)/, '0o');
  const value = /^(\d+|0o[0-7]+|0x[\da-f]+)$/i.test(spelling) ? Number(spelling) : NaN;
  return Number.isSafeInteger(value) ? value : undefined;
}
