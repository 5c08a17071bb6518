import { basename } from 'node:path';
import { anonymous, type Caller } from '../../access/caller.js';
import { rulesSql } from '../../access/term-sql.js';
import type { Call } from '../../crud/core/call.js';
import { readFilter } from '../../http/input/parameters.js';
import { Problem } from '../../support/problem.js';
import type { AccountParts } from '../auth/index.js';
import { accountRoles } from '../auth/roles.js';
import type { Needs } from '../feature.js';
import { keysIn, resourceNamed, selectFrom } from '../records/locate.js';
import type { AccessReport } from './reports.js';

export type ExplainDeps = Needs<'settings' | 'resources' | 'access' | 'exposure'> & {
  accountParts: AccountParts;
};

export type ExplainCall = Call<{ query: { resource: string; key: string; uid?: string; within?: string } }>;

const letters = { get: 'r', list: 'l', update: 'u', delete: 'd' } as const;

/** Asks the conditions that serve requests, so the answer cannot differ from what the person gets. */
export async function explainAccess(deps: ExplainDeps, { query, db }: ExplainCall): Promise<AccessReport> {
  const { access, exposure, settings } = deps;
  const resource = resourceNamed([...deps.resources.values()], query.resource);
  const within = query.within === undefined ? {} : readFilter('within', query.within, settings);
  const known = keysIn(resource, within).set(resource.key, query.key);
  const caller = await callerOf(deps, query.uid);

  const actions: AccessReport['actions'] = [];
  for (const action of ['get', 'list', 'update', 'delete'] as const) {
    const [operation] = [action, ...(action === 'update' ? (['replace'] as const) : [])].flatMap((one) =>
      exposure.operationsOn(resource, one),
    );
    const rules = operation
      ? access.decidingRules(operation, caller)
      : access.rulesOn(resource, caller, letters[action]);
    const [isAllowed, ...holding] = await selectFrom({ caller, db }, resource, known, (subject) => ({
      columns: [
        access.rights(resource, caller, operation).condition(letters[action], subject),
        ...rules.map((rule) => rulesSql([rule], subject)),
      ],
    }));
    const lacksLogin = operation?.needsLogin && caller.uid === undefined;
    const isInClosedParent = isAllowed !== 't' && holding.includes('t');
    const refusal = lacksLogin
      ? 'It needs a login.'
      : isInClosedParent
        ? 'They cannot read its parent.'
        : undefined;
    actions.push({
      action,
      allowed: isAllowed === 't' && !lacksLogin,
      refusal,
      rules: rules.map(({ text, entry }, at) => ({
        rule: text,
        file: entry && basename(entry.place.file),
        line: entry?.place.line,
        holds: holding[at] === 't',
      })),
    });
  }

  const rights = access.rights(resource, caller, exposure.operationsOn(resource, 'get')[0]);
  const hideable = [...rights.hiddenFields];
  const visible = await selectFrom({ caller, db }, resource, known, (subject) => ({
    columns: [...hideable.map((field) => rights.visible(field, subject)), 'true'],
  }));
  const hidden = hideable.filter((_, at) => visible[at] !== 't').map(({ name }) => name);
  return { uid: caller.uid, roles: caller.roles, actions, hidden };
}

async function callerOf({ accountParts, settings }: ExplainDeps, uid: string | undefined): Promise<Caller> {
  if (uid === undefined) return anonymous;
  const account = await accountParts.accounts.byUid(uid);
  if (!account) throw Problem.field('uid', 'is nobody who can log in');
  return { ...anonymous, uid, roles: accountRoles(account, settings) };
}
