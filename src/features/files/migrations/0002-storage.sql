-- One row. It names the folder in the store that belongs to this database, so that no other sweeps it.
CREATE TABLE crudwright_file_folder (name text NOT NULL);
INSERT INTO crudwright_file_folder VALUES (left(md5(gen_random_uuid()::text), 12));

-- An upload straight to the bucket. It has a file once it is completed.
CREATE TABLE crudwright_direct_upload (
  id text PRIMARY KEY,
  uid text,
  size bigint NOT NULL,
  sha256 text,
  fields jsonb NOT NULL,
  expires timestamptz NOT NULL,
  file_id text
);
CREATE INDEX ON crudwright_direct_upload (uid);

-- A file that an operation of the document has stored with a record. A regclass follows its table's renames.
CREATE TABLE crudwright_record_file (
  file_row bigint PRIMARY KEY REFERENCES crudwright_file ON DELETE CASCADE,
  record_table regclass NOT NULL,
  record_row bigint NOT NULL,
  slot text NOT NULL,
  place text NOT NULL
);
CREATE INDEX ON crudwright_record_file (record_row);
