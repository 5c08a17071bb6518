import type { Action, Edition } from '../model/model.js';

/** One step of inference. Rules stand in ordered lists, and the first one that applies decides. */
export interface Rule<Subject, Outcome> {
  /** Printed by `inspect`, so it must not change. */
  name: string;
  /** One sentence, repeated in docs/inference.md. */
  description: string;
  /** The first edition that has the rule. Absent for a rule of every edition. */
  edition?: Edition;
  /** A falsy result passes the subject on to the next rule. */
  apply: (subject: Subject) => Outcome | undefined | false | '';
}

export interface Decision<Outcome> {
  /** The name of the rule that decided. */
  rule: string;
  outcome: Outcome;
}

/** A rule of every edition. For a later one, write `{ ...rule(…), edition: 2 }`. */
export function rule<Subject, Outcome>(
  name: string,
  description: string,
  apply: NoInfer<Rule<Subject, Outcome>['apply']>,
): Rule<Subject, Outcome> {
  return { name, description, apply };
}

/** A rule that makes an operation custom, and always gives the same reason. */
export function customIf<Subject>(
  name: string,
  reason: string,
  applies: NoInfer<(subject: Subject) => unknown>,
): Rule<Subject, string> {
  return rule(name, `Custom if ${reason}.`, (subject) => Boolean(applies(subject)) && reason);
}

/** The same rules, skipped for any operation but a list. */
export function forLists<Subject, Outcome>(
  rules: readonly Rule<Subject, Outcome>[],
): Rule<Subject & { action: Action }, Outcome>[] {
  return rules.map((one) => ({
    ...one,
    apply: (subject) => subject.action === 'list' && one.apply(subject),
  }));
}

/** The decision of the first rule of this edition that applies. */
export function firstMatch<Subject, Outcome>(
  rules: readonly Rule<Subject, Outcome>[],
  subject: NoInfer<Subject>,
  edition: Edition,
): Decision<Outcome> | undefined {
  for (const { name, edition: since = 1, apply } of rules) {
    const outcome = since <= edition && apply(subject);
    if (outcome) return { rule: name, outcome };
  }
  return undefined;
}

/** As `firstMatch`, for a list whose last rule always applies. */
export function decide<Subject, Outcome>(
  rules: readonly Rule<Subject, Outcome>[],
  subject: NoInfer<Subject>,
  edition: Edition,
): Decision<Outcome> {
  const decision = firstMatch(rules, subject, edition);
  if (!decision) throw new Error(`No rule applies, not even ${rules.at(-1)?.name}.`);
  return decision;
}
