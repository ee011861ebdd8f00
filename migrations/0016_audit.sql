-- Who changed what. Retention leaves it alone, so job_id may name a job that is gone.

CREATE TABLE audit (
    number      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at          timestamptz NOT NULL DEFAULT clock_timestamp(),
    made_by     text NOT NULL,                   -- a token's name, or user:NAME for a command on the database
    action      text NOT NULL,
    participant text,                            -- null where it concerns all
    subject     text NOT NULL,
    job_id      uuid
);
CREATE INDEX audit_by_time ON audit (at);
CREATE INDEX audit_by_job ON audit (job_id) WHERE job_id IS NOT NULL;

CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the audit trail is append-only';
END $$;
CREATE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change();
