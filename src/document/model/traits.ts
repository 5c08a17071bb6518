/** What general code must know about a special resource or operation. A built-in one has it under `x-traits`. */
export interface Traits {
  /** Its records are the people whose ids are uids. Each owns itself. */
  holdsPeople?: boolean;
  /** The field that names who added the record, by default its creator. It is in that person's trashcan too. */
  addedBy?: string;
  /** A record can belong to a group in place of a person. These are the actions that the group's managers then have. */
  heldByGroups?: string;
  /** False if seed files may not list its records. */
  seedable?: boolean;
  /** False if `Idempotency-Key` is ignored, so that its reply is never stored. */
  replayable?: boolean;
  /** Members of its replies that are stored only as hashes, and so are left out of a replay. */
  shownOnce?: string[];
  /** An API key needs no scope for the operation itself, which asks for those of the resources that it reaches. */
  checksScopes?: boolean;
  /** It only runs other operations, each under its own scopes, so a trusted issuer's token may call it. */
  runsOthers?: boolean;
  /** False if its records cannot be part of a batch or an import. */
  batchable?: boolean;
  /** Referring to one of its records needs `u` on that, and lets the referrer's readers read it. */
  attachable?: boolean;
  /** Its controller decides who may call it, since the policy of another resource can allow that. */
  checksAccess?: boolean;
  /** A trusted issuer's token reaches it with the scope that an API key would need. */
  takesTokens?: boolean;
  /** It exists only while this setting is on. */
  needs?: string;
}
