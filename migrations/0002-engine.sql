-- Who belongs to which group, for every private resource of every service in this database.
CREATE TABLE crudwright_membership (
  -- The table of the private resource, and the group's row and key in it.
  resource text NOT NULL,
  group_row bigint NOT NULL,
  group_key text NOT NULL,
  uid text NOT NULL,
  -- 1 invitee, 2 member, 3 manager.
  level smallint NOT NULL CHECK (level BETWEEN 1 AND 3),
  -- The owner is always a manager, but shows among the members only once named there.
  listed boolean NOT NULL DEFAULT TRUE,
  -- FALSE while the group is in the trashcan.
  live boolean NOT NULL DEFAULT TRUE,
  PRIMARY KEY (resource, group_row, uid)
);
CREATE INDEX crudwright_membership_of_person ON crudwright_membership (uid, resource, group_key)
  INCLUDE (level, group_row) WHERE live;

-- The reply to each POST that carried an Idempotency-Key.
CREATE TABLE crudwright_idempotency (
  -- A hash of the service, the caller and the key.
  id text PRIMARY KEY,
  -- With a hash of the request. Encrypted, since either may give a secret away.
  reply text,
  expires timestamptz NOT NULL
);
CREATE INDEX crudwright_idempotency_expires ON crudwright_idempotency (expires);
