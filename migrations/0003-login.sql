-- A name is taken in every letter case, and a person has one account.
CREATE UNIQUE INDEX crudwright_account_name_in_any_case ON crudwright_account (lower(name)) WHERE _live;
CREATE UNIQUE INDEX crudwright_account_of_person ON crudwright_account (_uid) WHERE _live;

-- An account's secrets. They are not fields, so that no policy can show them.
CREATE TABLE crudwright_login (
  account_row bigint PRIMARY KEY REFERENCES crudwright_account (_row) ON DELETE CASCADE,
  -- argon2id; NULL when the account has no password.
  password_hash text,
  -- Encrypted with db_aes_secret.
  totp_secret text,
  -- The recent time steps whose codes have been used.
  totp_steps bigint[] NOT NULL DEFAULT '{}',
  -- Of each unused code, an HMAC under the TOTP secret.
  backup_codes text[] NOT NULL DEFAULT '{}',
  -- Registered for a person who already existed: no login until the address is confirmed.
  awaits_claim boolean NOT NULL DEFAULT FALSE,
  -- Once the address is confirmed, an admin must still let the account in.
  needs_approval boolean NOT NULL DEFAULT FALSE
);

CREATE TABLE crudwright_apikey_hash (
  apikey_row bigint PRIMARY KEY REFERENCES crudwright_apikey (_row) ON DELETE CASCADE,
  account_row bigint NOT NULL REFERENCES crudwright_account (_row) ON DELETE CASCADE,
  hash text NOT NULL
);
CREATE INDEX crudwright_apikey_hash_of_account ON crudwright_apikey_hash (account_row);

-- Who an account is at an OAuth2 provider or in a directory.
CREATE TABLE crudwright_external_login (
  issuer text NOT NULL,
  subject text NOT NULL,
  account_row bigint NOT NULL REFERENCES crudwright_account (_row) ON DELETE CASCADE,
  PRIMARY KEY (issuer, subject)
);
CREATE INDEX crudwright_external_login_of_account ON crudwright_external_login (account_row);

-- Tokens that confirm an address, reset a password or remember a device.
CREATE TABLE crudwright_token (
  hash text NOT NULL,
  purpose text NOT NULL,
  uid text NOT NULL,
  -- Where the token was sent.
  contact_id text,
  address text,
  expires timestamptz NOT NULL,
  PRIMARY KEY (hash, purpose)
);
CREATE INDEX crudwright_token_of_person ON crudwright_token (uid, purpose);
CREATE INDEX crudwright_token_expires ON crudwright_token (expires);

-- Sessions made under session_persist.
CREATE TABLE crudwright_session (
  -- A hash of the session's secret.
  id text PRIMARY KEY,
  uid text NOT NULL,
  -- Encrypted with redis_aes_secret, exactly as in Redis.
  sealed text NOT NULL,
  expires timestamptz NOT NULL
);
CREATE INDEX crudwright_session_of_person ON crudwright_session (uid);
CREATE INDEX crudwright_session_expires ON crudwright_session (expires);
