/** The result of `action`, or `undefined` if it throws. For code whose failure is an expected answer. */
export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
