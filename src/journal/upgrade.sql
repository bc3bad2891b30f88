-- What format 2 adds to the tables of format 1. No row of `runs` is rewritten: the old ones are read as they are.
ALTER TABLE nodes ADD COLUMN sent INTEGER NOT NULL DEFAULT 0;
ALTER TABLE progress ADD COLUMN intake_merged INTEGER NOT NULL DEFAULT 0;
ALTER TABLE progress ADD COLUMN intake_in_use INTEGER NOT NULL DEFAULT 0;
PRAGMA user_version = 2;
