import { actionOverrideRules, actionRules } from './actions.js';
import { writeRules } from './check-candidates.js';
import { customTargetRules } from './custom-target.js';
import { declaredReferenceRules } from './field-keywords.js';
import { ambiguousPathRules, finderRules } from './find-collections.js';
import { groupingRules } from './group-collections.js';
import { keyRules } from './key-name.js';
import { keySourceRules } from './make-key.js';
import { servingRules, upsertRules } from './make-operations.js';
import { constantRules, envelopeRules } from './make-reply.js';
import { identityRules, parentRules, scopeRules } from './nesting.js';
import { headerRules } from './page-info.js';
import { parameterRules } from './parameter-use.js';
import { referenceRules } from './references.js';
import { resourceRules } from './resource-rules.js';
import { declaredRoleRules, roleRules } from './roles.js';
import type { Rule } from './rule.js';

/** Every inference rule by what it decides, in the order of docs/inference.md. */
export const allRules: Record<string, readonly Rule<never, unknown>[]> = {
  action: [...actionOverrideRules, ...actionRules],
  'CRUD or custom': [...ambiguousPathRules, ...finderRules, ...writeRules, ...servingRules],
  upsert: upsertRules,
  resource: resourceRules,
  'resource of a path': groupingRules,
  'resource of a custom operation': customTargetRules,
  key: keyRules,
  'key source': keySourceRules,
  role: [...declaredRoleRules, ...roleRules],
  reference: [...declaredReferenceRules, ...referenceRules],
  nesting: [...parentRules, ...scopeRules, ...identityRules],
  parameter: parameterRules,
  envelope: [...envelopeRules, ...constantRules],
  header: headerRules,
};
