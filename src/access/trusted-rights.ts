import { TRUE, type Condition } from '../sql/condition.js';
import { actionLetters } from './action-letter.js';
import type { Rights } from './rights.js';

const always = (): Condition => TRUE;

/** What the service's own code may do. */
export const trustedRights: Rights = {
  may: () => true,
  offered: actionLetters,
  condition: always,
  branches: () => [{ condition: TRUE, exact: true }],
  letters: () => "'crudl'::text",
  concealed: new Set(),
  visible: always,
  writable: always,
  usable: always,
  through: () => trustedRights,
  get belowParent() {
    return trustedRights;
  },
};
