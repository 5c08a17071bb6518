-- Entries as triggers write them, inside the transaction of the change. They have no id yet, since transactions commit
-- in another order than they write, and a reader who follows ids would pass over a late one.
CREATE TABLE crudwright_change_queue (
  entry bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  xact xid8 NOT NULL DEFAULT pg_current_xact_id(),
  -- The record's table, and its row there.
  resource text NOT NULL,
  record_row bigint NOT NULL,
  key text,
  -- A digest of the identity that the record gave up, which another may take.
  released text,
  action text NOT NULL,
  version integer NOT NULL,
  uid text,
  at timestamptz NOT NULL DEFAULT clock_timestamp(),
  size integer NOT NULL,
  -- The row after the write, or before a purge, without its secret columns.
  image jsonb NOT NULL,
  -- The row before the write.
  former jsonb
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = off);
CREATE INDEX crudwright_change_queue_released ON crudwright_change_queue (resource, released) WHERE released IS NOT NULL;
CREATE INDEX crudwright_change_queue_purges ON crudwright_change_queue (resource, record_row) WHERE action = 'purge';

-- Committed entries. Their ids become visible in order.
CREATE TABLE crudwright_change (
  id bigint PRIMARY KEY,
  resource text NOT NULL,
  record_row bigint NOT NULL,
  key text,
  released text,
  action text NOT NULL,
  version integer NOT NULL,
  uid text,
  at timestamptz NOT NULL,
  size integer NOT NULL,
  image jsonb NOT NULL,
  -- Only the columns that differ from the image.
  former jsonb
);
CREATE INDEX crudwright_change_of_record ON crudwright_change (record_row, resource, id);
CREATE INDEX crudwright_change_released ON crudwright_change (resource, released) WHERE released IS NOT NULL;
CREATE INDEX crudwright_change_purged_keys ON crudwright_change (resource, md5(key)) WHERE action = 'purge';
CREATE INDEX crudwright_change_purges ON crudwright_change (resource, at) WHERE action = 'purge';
CREATE INDEX crudwright_change_age ON crudwright_change USING brin (at);

CREATE VIEW crudwright_any_change AS
  SELECT resource, record_row, released, action, at, image FROM crudwright_change
  UNION ALL SELECT resource, record_row, released, action, at, image FROM crudwright_change_queue;

-- One row: the last id given out, and the last whose entry has aged out.
CREATE TABLE crudwright_change_head (head bigint NOT NULL, pruned bigint NOT NULL);
INSERT INTO crudwright_change_head VALUES (0, 0);

-- The tables that have or had triggers.
CREATE TABLE crudwright_change_source (
  resource text PRIMARY KEY,
  -- The SQL of its triggers. NULL once they are dropped.
  triggers text,
  -- By name, the field, type and secrecy that its entries' columns have.
  columns jsonb NOT NULL,
  -- What a purge leaves of its entries: the columns that the policy goes by.
  kept text[] NOT NULL,
  -- The instances that have asked for the triggers.
  instances text[] NOT NULL,
  -- The id, which no entry has, at which its writes last ceased to be recorded.
  gap bigint NOT NULL DEFAULT 0
);

-- How far each listener, and the webhooks, have turned entries into jobs.
CREATE TABLE crudwright_change_cursor (name text PRIMARY KEY, position bigint NOT NULL);

-- Gives a record a new version when SQL changes it and does not, so that no two of its entries have the same.
CREATE FUNCTION crudwright_raise_version() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  former jsonb := to_jsonb(OLD);
BEGIN
  IF current_setting('crudwright.migrating', TRUE) IS DISTINCT FROM 'on' AND EXISTS (
    SELECT FROM jsonb_each(to_jsonb(NEW)) WHERE value <> former -> key
      AND (NOT starts_with(key, '_') OR key IN ('_uid', '_privacy', '_status', '_live'))
  ) THEN
    NEW._version := OLD._version + 1;
    IF NEW._modified = OLD._modified THEN NEW._modified := now(); END IF;
  END IF;
  RETURN NEW;
END $$;

-- Its arguments are the array of the identity's columns, the key last, and then each secret column.
CREATE FUNCTION crudwright_log_change() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  identity text[] := TG_ARGV[0];
  image jsonb;
  former jsonb;
  action text := 'create';
  released text;
  was jsonb := '[]';
  stays boolean := NEW._live IS NOT NULL;
  name text;
BEGIN
  IF current_setting('crudwright.migrating', TRUE) = 'on' THEN RETURN NULL; END IF;
  IF TG_OP <> 'DELETE' THEN image := to_jsonb(NEW) - TG_ARGV[1:]; END IF;
  IF TG_OP <> 'INSERT' THEN
    former := to_jsonb(OLD) - TG_ARGV[1:];
    action := CASE WHEN TG_OP = 'DELETE' THEN 'purge' WHEN OLD._live IS NOT DISTINCT FROM NEW._live THEN 'update'
      WHEN OLD._live THEN 'delete' ELSE 'restore' END;
    FOREACH name IN ARRAY identity LOOP
      was := was || jsonb_build_array(former -> name);
      stays := stays AND former -> name = image -> name;
    END LOOP;
    IF OLD._live AND NOT stays THEN released := md5(was::text); END IF;
  END IF;
  IF TG_OP = 'DELETE' THEN
    image := former || CASE WHEN OLD._live THEN jsonb_build_object('_live', NULL, '_modified', now()) ELSE '{}' END;
    former := NULL;
  END IF;
  INSERT INTO crudwright_change_queue (resource, record_row, key, released, action, version, uid, size, image, former)
  VALUES (TG_TABLE_NAME, coalesce(NEW._row, OLD._row), image ->> identity[cardinality(identity)], released, action,
    coalesce(NEW._version, OLD._version + 1), nullif(current_setting('crudwright.uid', TRUE), ''),
    pg_column_size(image) + coalesce(pg_column_size(former), 0), image, former);
  RETURN NULL;
END $$;

-- Adds the linked rows of a many-to-many field to its record's entry, under the join table's name after an underscore.
-- Its argument is the record's table.
CREATE FUNCTION crudwright_log_links() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
  name text := '_' || TG_TABLE_NAME;
  linked record;
BEGIN
  IF current_setting('crudwright.migrating', TRUE) = 'on' THEN RETURN NULL; END IF;
  FOR linked IN EXECUTE format(
    'SELECT r._row AS source, lists.* FROM %I r, LATERAL (
       SELECT coalesce(jsonb_agg(target_row ORDER BY position) FILTER (WHERE is_now), ''[]'') AS now,
         coalesce(jsonb_agg(target_row ORDER BY position) FILTER (WHERE was), ''[]'') AS before
       FROM (SELECT target_row, position, bool_or(stored) AS is_now, count(*) = 1 AS was FROM (
         SELECT target_row, position, TRUE AS stored FROM %I WHERE source_row = r._row
         UNION ALL SELECT target_row, position, FALSE FROM changed WHERE source_row = r._row
       ) every GROUP BY target_row, position) links
     ) lists WHERE r._live AND r._row IN (SELECT source_row FROM changed)', TG_ARGV[0], TG_TABLE_NAME)
  LOOP
    FOR attempt IN 1..2 LOOP
      UPDATE crudwright_change_queue SET image = image || jsonb_build_object(name, linked.now),
        former = jsonb_build_object(name, linked.before) || former
      WHERE entry = (SELECT entry FROM crudwright_change_queue WHERE xact = pg_current_xact_id()
        AND resource = TG_ARGV[0] AND record_row = linked.source ORDER BY entry DESC LIMIT 1);
      EXIT WHEN FOUND;
      -- SQL has changed the links alone.
      EXECUTE format('UPDATE %I SET _version = _version + 1, _modified = now() WHERE _row = $1', TG_ARGV[0])
        USING linked.source;
    END LOOP;
  END LOOP;
  RETURN NULL;
END $$;

CREATE FUNCTION crudwright_only(image jsonb, names text[]) RETURNS jsonb LANGUAGE sql IMMUTABLE STRICT
AS $$ SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(image) WHERE key = ANY (names) $$;

-- Whether the image's values can be read as those of the table that `base` is a row of.
CREATE FUNCTION crudwright_fits(base anyelement, image jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  PERFORM jsonb_populate_record(base, image);
  RETURN TRUE;
EXCEPTION WHEN data_exception THEN
  RETURN FALSE;
END $$;

-- Moves committed entries from the queue to the log. Callers take turns, and as it is one statement, none that dies can
-- hold the others up. A record's writes wait for one another, so its entries are in the queue in their true order.
CREATE FUNCTION crudwright_number_changes(OUT last_id bigint, OUT last_pruned bigint, OUT has_more boolean)
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
  entries bigint[];
  previous bigint;
  purged_tables text[];
  purged_rows bigint[];
BEGIN
  has_more := FALSE;
  IF (SELECT min(entry) FROM crudwright_change_queue) IS NULL THEN
    SELECT head, pruned INTO last_id, last_pruned FROM crudwright_change_head;
    RETURN;
  END IF;
  SELECT head, pruned INTO previous, last_pruned FROM crudwright_change_head FOR UPDATE;
  SELECT array_agg(entry) FILTER (WHERE earlier < 16000000), count(*) = 2000 OR coalesce(max(earlier), 0) >= 16000000
  INTO entries, has_more FROM (
    SELECT entry, sum(size) OVER (ORDER BY entry) - size AS earlier FROM crudwright_change_queue ORDER BY entry LIMIT 2000
  ) first;
  last_id := previous + coalesce(cardinality(entries), 0);
  IF entries IS NULL THEN RETURN; END IF;

  WITH moved AS (DELETE FROM crudwright_change_queue WHERE entry = ANY (entries) RETURNING *), logged AS (
  INSERT INTO crudwright_change (id, resource, record_row, key, released, action, version, uid, at, size, image, former)
  SELECT previous + row_number() OVER (ORDER BY entry), resource, record_row, key, released, action, version, uid, at, size,
    image, CASE WHEN former IS NOT NULL THEN (
      SELECT coalesce(jsonb_object_agg(was.key, was.value), '{}') FROM jsonb_each(former) was WHERE was.value <> image -> was.key
    ) END
  FROM moved)
  SELECT array_agg(resource), array_agg(record_row) INTO purged_tables, purged_rows FROM moved WHERE action = 'purge';
  FOR purge IN 1..coalesce(cardinality(purged_rows), 0) LOOP
    UPDATE crudwright_change c SET image = crudwright_only(image, kept), former = crudwright_only(former, kept)
    FROM crudwright_change_source s
    WHERE s.resource = purged_tables[purge] AND c.resource = purged_tables[purge] AND record_row = purged_rows[purge];
  END LOOP;
  UPDATE crudwright_change_head SET head = last_id;
END $$;
