-- The name that the owner of an account gave. It replaces a referrer's choice once the address is confirmed.
ALTER TABLE crudwright_login ADD claimed_name text;
UPDATE crudwright_login SET claimed_name = left(a.name, 128) FROM crudwright_account a
  JOIN crudwright_person p ON p.id = a._uid AND p.confirmed IS NOT TRUE
  WHERE a._row = account_row AND awaits_claim;

-- The person who made a key in another's name, and so knows it.
ALTER TABLE crudwright_apikey_hash ADD made_by text;
CREATE INDEX crudwright_apikey_hash_of_maker ON crudwright_apikey_hash (made_by) WHERE made_by IS NOT NULL;

-- In lower case, the usernames that were registered with an address that already had an account.
CREATE TABLE crudwright_reserved_name (name text PRIMARY KEY);

-- Who has left a group of their own accord, and can only be invited back.
CREATE TABLE crudwright_departure (
  resource text NOT NULL,
  group_row bigint NOT NULL,
  uid text NOT NULL,
  PRIMARY KEY (resource, group_row, uid)
);
