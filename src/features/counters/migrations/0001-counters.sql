-- The last number that each counter has given.
CREATE TABLE crudwright_counter (name text PRIMARY KEY, value bigint NOT NULL);
