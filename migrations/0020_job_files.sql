-- The file that a job was made of, as it was sent. It is not in the job's row, which every claim reads.

CREATE TABLE job_files (
    job_id     uuid PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    media_type text NOT NULL,
    parameters jsonb NOT NULL,                   -- that said how to read it
    size       integer NOT NULL,
    body       bytea NOT NULL                    -- zstd
);
ALTER TABLE job_files ALTER body SET STORAGE EXTERNAL;
