-- Four eyes. A job is `unapproved` from when it first waits until a token approves it, whatever its state meanwhile.
ALTER TABLE jobs
    ADD COLUMN unapproved  boolean NOT NULL DEFAULT false,
    ADD COLUMN approved_by text;
