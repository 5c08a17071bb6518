-- The edition under which each service last ran, so that one which pins none keeps it.
CREATE TABLE crudwright_edition (
  service text PRIMARY KEY,
  edition integer NOT NULL,
  recorded timestamptz NOT NULL DEFAULT now()
);

INSERT INTO crudwright_edition (service, edition) SELECT DISTINCT service, 1 FROM crudwright_tables;
