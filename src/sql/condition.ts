declare const brand: unique symbol;

/**
 * A boolean SQL expression that is safe beside AND, OR and NOT. Only the functions of this file make one, so
 * operator precedence cannot go wrong.
 */
export type Condition = string & { readonly [brand]: true };

export const TRUE = 'TRUE' as Condition;
export const FALSE = 'FALSE' as Condition;

/** Any boolean expression. */
export function condition(sql: string): Condition {
  return `(${sql})` as Condition;
}

/** Both sides are values: columns, placeholders, calls or subqueries. */
export function eq(left: string, right: string): Condition {
  return `${left} = ${right}` as Condition;
}

export function isNull(value: string): Condition {
  return `${value} IS NULL` as Condition;
}

export function exists(from: string, ...where: Condition[]): Condition {
  return `EXISTS (SELECT FROM ${from} WHERE ${and(...where)})` as Condition;
}

export function not(operand: Condition): Condition {
  return `NOT ${operand}` as Condition;
}

export function and(...operands: Condition[]): Condition {
  return combine(operands, 'AND', TRUE, FALSE);
}

export function or(...operands: Condition[]): Condition {
  return combine(operands, 'OR', FALSE, TRUE);
}

/** Constants are folded, so a result that does not depend on the row is exactly `TRUE` or `FALSE`. */
function combine(
  operands: Condition[],
  operator: string,
  neutral: Condition,
  decisive: Condition,
): Condition {
  if (operands.includes(decisive)) return decisive;
  const parts = [...new Set(operands)].filter((operand) => operand !== neutral);
  return parts.length > 1 ? condition(parts.join(` ${operator} `)) : (parts[0] ?? neutral);
}
