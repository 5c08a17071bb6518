-- Each form that a service's tables have been asked to take.
CREATE TABLE crudwright_release (
  -- A hash of the service's name and the shapes.
  fingerprint text PRIMARY KEY,
  service text NOT NULL,
  shapes json NOT NULL,
  -- A later release has a higher one.
  rank integer NOT NULL,
  -- The tables that have changed so that this release can no longer use them.
  outdated text[] NOT NULL DEFAULT '{}'
);

-- The processes that serve. Each renews its row while it lives.
CREATE TABLE crudwright_instance (
  id text PRIMARY KEY,
  fingerprint text NOT NULL,
  seen timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- VOLATILE, so that it sees a migration that was committed while its statement waited for a table.
CREATE FUNCTION crudwright_require_current(wanted text, tables text[]) RETURNS boolean
LANGUAGE plpgsql VOLATILE AS $$
BEGIN
  IF EXISTS (SELECT FROM crudwright_release WHERE fingerprint = wanted AND outdated && tables) THEN
    RAISE 'a migration has left this release behind' USING ERRCODE = 'CW002';
  END IF;
  RETURN TRUE;
END $$;

-- Declared IMMUTABLE, so that it runs only when a statement is planned. A change to a table has its statements
-- planned again, which is just when the answer can differ.
CREATE FUNCTION crudwright_fence(wanted text, tables text[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN crudwright_require_current(wanted, tables); END';
