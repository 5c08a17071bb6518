import type { Action, Edition } from '../model/model.js';

/**
 * One step of inference. A falsy result passes the subject on to the next rule. A rule that would change a running
 * service must pass in the editions before its own.
 */
type Rule<Subject, Outcome> = (subject: Subject, edition: Edition) => Outcome | undefined | false | '';

/**
 * An ordered list of rules by name, of which the first that applies decides. `inspect` prints the names, so they must
 * not change, and docs/inference.md describes each.
 */
export type Rules<Subject, Outcome> = Record<string, Rule<Subject, Outcome>>;

export interface Decision<Outcome> {
  /** The name of the rule that decided. */
  rule: string;
  outcome: Outcome;
}

/** The same rules, skipped for any operation but a list. */
export function forLists<Subject, Outcome>(
  rules: Rules<Subject, Outcome>,
): Rules<Subject & { action: Action }, Outcome> {
  const guarded: Rules<Subject & { action: Action }, Outcome> = {};
  for (const [name, apply] of Object.entries(rules))
    guarded[name] = (subject, edition) => subject.action === 'list' && apply(subject, edition);
  return guarded;
}

/** The decision of the first rule that applies. */
export function firstMatch<Subject, Outcome>(
  rules: Rules<Subject, Outcome>,
  subject: NoInfer<Subject>,
  edition: Edition,
): Decision<Outcome> | undefined {
  for (const [rule, apply] of Object.entries(rules)) {
    const outcome = apply(subject, edition);
    if (outcome) return { rule, outcome };
  }
  return undefined;
}

/** As `firstMatch`, for a list whose last rule always applies. */
export function decide<Subject, Outcome>(
  rules: Rules<Subject, Outcome>,
  subject: NoInfer<Subject>,
  edition: Edition,
): Decision<Outcome> {
  const decision = firstMatch(rules, subject, edition);
  if (!decision) throw new Error(`No rule applies, not even ${Object.keys(rules).at(-1)}.`);
  return decision;
}
