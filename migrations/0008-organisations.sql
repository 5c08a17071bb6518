-- A level other than the three built-in ones. `level` is then 1, and counts for nothing.
ALTER TABLE crudwright_membership ADD level_name text;

-- Invitations to a group that have been mailed and not yet accepted.
CREATE TABLE crudwright_invitation (
  id text PRIMARY KEY,
  -- Of the token.
  hash text NOT NULL UNIQUE,
  -- The table of the private resource, and the group's row in it.
  resource text NOT NULL,
  group_row bigint NOT NULL,
  -- The address, in lower case.
  identity text NOT NULL,
  level text NOT NULL,
  sender text NOT NULL,
  created timestamptz NOT NULL DEFAULT now(),
  expires timestamptz NOT NULL
);
CREATE INDEX crudwright_invitation_of_group ON crudwright_invitation (resource, group_row);
CREATE INDEX crudwright_invitation_expires ON crudwright_invitation (expires);

-- A key or a grant of a group has an id for that group as its owner, and no account.
ALTER TABLE crudwright_apikey ADD "group" text, ADD "level" text;
ALTER TABLE crudwright_apikey_hash ALTER account_row DROP NOT NULL;
ALTER TABLE crudwright_grant ADD "group" text;
CREATE INDEX crudwright_grant_of_groups ON crudwright_grant (name) WHERE "group" IS NOT NULL AND _live;
ALTER TABLE crudwright_metric ADD "group" text, DROP CONSTRAINT "crudwright_metric_scope_check_e2c89b13",
  ADD CONSTRAINT "crudwright_metric_scope_check_e2c89b13" CHECK ("scope" IN ('group', 'instance', 'sitewide', 'user'));
ALTER TABLE crudwright_trashcan ADD "shared" boolean;

-- Finds a person by the UUID that a document shows as their id.
CREATE INDEX crudwright_person_by_uuid ON crudwright_person
  ((overlay(overlay(md5(_uid) PLACING '4' FROM 13) PLACING '8' FROM 17)::uuid));
