import { inspect } from 'node:util';
import { messageGrants, type ServiceConfig } from '../../config/service-config.js';
import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import { periods, type Period } from './period.js';

const styles = ['grant', 'counter', 'gauge'] as const;
const scopes = ['user', 'group', 'instance', 'sitewide'] as const;
const members = ['style', 'scope', 'period', 'notify', 'help'];

/** One entry of the `metrics` setting, checked and with its defaults. */
export interface MetricDefinition {
  /** Its key in the setting. */
  name: string;
  /** A `grant` counts down from a quota, a `counter` counts up, and a `gauge` is set. */
  style: (typeof styles)[number];
  /** Whether there is a value for each user, for each group, for each instance, or one for all. */
  scope: (typeof scopes)[number];
  /** How often the value is reset. */
  period: Period;
  /** The percentage of the grant at which its user gets a message. */
  notify?: number;
  /** Its description in `/metrics`. */
  help: string;
  /** Its name in `/metrics`. A metric with the scope `user` or `group` has none. */
  exported?: string;
}

/** What the service itself exports. */
const reserved =
  /^(process_|nodejs_|logins_(success|fail)|api_(calls|errors|request_duration|key_auth|\w+_callers))/;

export function readMetricDefinitions(config: ServiceConfig): Map<string, MetricDefinition> {
  const definitions = new Map<string, MetricDefinition>();
  const { metrics, default_grants } = config.settings;
  const ofMessages = Object.keys(messageGrants)
    .filter((name) => Object.hasOwn(default_grants, name))
    .map((name) => [name, { period: name.includes('daily') ? 'day' : 'month' }] as const);
  for (const [name, given] of Object.entries({ ...Object.fromEntries(ofMessages), ...metrics })) {
    try {
      const definition = define(name, given, Object.hasOwn(default_grants, name));
      const { exported } = definition;
      const twin = [...definitions.values()].find((other) => exported && other.exported === exported);
      if (twin) throw new RangeError(`Both it and ${twin.name} would be ${exported} in /metrics.`);
      definitions.set(name, definition);
    } catch (cause) {
      throw new SetupError(`The metric ${name} is wrong. ${(cause as Error).message}`, {
        place: config.placeOf('metrics', name),
        cause,
      });
    }
  }
  return definitions;
}

function define(name: string, given: unknown, hasGrant: boolean): MetricDefinition {
  if (!/^[a-z][a-z\d_]{0,63}$/.test(name)) {
    throw new RangeError('Its name must be up to 64 lower-case letters, digits and underscores.');
  }
  if (reserved.test(name)) throw new RangeError('Its name is taken by a built-in metric.');
  if (!isObject(given)) throw new RangeError('It must be a map, such as {style: counter, scope: sitewide}.');
  const unknown = Object.keys(given).find((member) => !members.includes(member));
  if (unknown)
    throw new RangeError(`It has the unknown key ${unknown}. The nearest is ${nearest(unknown, members)}.`);

  const style = oneOf(styles, 'style', given.style ?? (hasGrant ? 'grant' : 'counter'));
  const scope = oneOf(scopes, 'scope', given.scope ?? (style === 'grant' ? 'user' : 'sitewide'));
  const period = oneOf(periods, 'period', given.period ?? (style === 'grant' ? 'day' : 'indefinite'));
  if (style === 'grant' && !hasGrant) {
    throw new RangeError(`It counts down from a grant, so default_grants needs an entry ${name}.`);
  }
  const { notify, help = `The ${style} ${name}.` } = given;
  if (notify !== undefined && !(typeof notify === 'number' && notify > 0 && notify <= 100)) {
    throw new RangeError(`Its notify must be a percentage above 0 and up to 100, not ${inspect(notify)}.`);
  }
  if (notify !== undefined && (style !== 'grant' || scope !== 'user')) {
    throw new RangeError('Only the style grant with the scope user can notify.');
  }
  if (typeof help !== 'string' || help.trim() === '') throw new RangeError('Its help must be text.');
  // Prometheus wants counters, and nothing else, to end in _total.
  const ending = { counter: '_total', gauge: '', grant: '_remaining' }[style];
  const exported = scope === 'user' || scope === 'group' ? undefined : name.replace(/_total$/, '') + ending;
  return { name, style, scope, period, notify, help, exported };
}

function oneOf<Choice extends string>(choices: readonly Choice[], member: string, value: unknown): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (choice) return choice;
  throw new RangeError(`Its ${member} must be one of ${choices.join(', ')}, not ${inspect(value)}.`);
}
