-- Outside the resource's table, so that no read of a webhook can show it.
CREATE TABLE crudwright_webhook_secret (
  webhook_row bigint PRIMARY KEY REFERENCES crudwright_webhook ON DELETE CASCADE,
  -- Encrypted.
  secret text NOT NULL
);

-- One row for each attempt.
CREATE TABLE crudwright_delivery (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  webhook_row bigint NOT NULL REFERENCES crudwright_webhook ON DELETE CASCADE,
  change bigint NOT NULL,
  resource text NOT NULL,
  at timestamptz NOT NULL DEFAULT now(),
  status integer,
  error text,
  ms integer NOT NULL
);
CREATE INDEX crudwright_delivery_of_webhook ON crudwright_delivery (webhook_row, id);
CREATE INDEX crudwright_delivery_age ON crudwright_delivery USING brin (at);
