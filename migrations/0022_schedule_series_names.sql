-- A version's series without their values. They show which versions a later one has replaced in full, so that
-- the values of those need not be read.

ALTER TABLE iszo_schedules
    ADD COLUMN series_ids     jsonb GENERATED ALWAYS AS (jsonb_path_query_array(series, '$[*].id')) STORED,
    ADD COLUMN counterparties jsonb GENERATED ALWAYS AS (jsonb_path_query_array(series, '$[*].counterparty')) STORED,
    ADD COLUMN sides          jsonb GENERATED ALWAYS AS (jsonb_path_query_array(series, '$[*].side')) STORED;
