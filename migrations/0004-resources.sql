-- The seed records that have been made, so that one which is changed or deleted later stays so.
CREATE TABLE crudwright_seed (
  -- The table of the resource, the record's label in the seed file, and the key that it was given.
  resource text NOT NULL,
  label text NOT NULL,
  key text NOT NULL,
  PRIMARY KEY (resource, label)
);

CREATE UNIQUE INDEX crudwright_profile_one_of_each ON crudwright_profile (_uid, item) WHERE _live;
