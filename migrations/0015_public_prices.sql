-- What OKTE's public interface has given. An array has one value for each of the day's periods, or null for none.
CREATE TABLE marketdata_day_ahead (
    day     date PRIMARY KEY,
    minutes smallint NOT NULL,                   -- of one period
    status  text NOT NULL,                       -- preliminary or final
    prices  numeric[] NOT NULL,                  -- EUR/MWh
    as_of   timestamptz NOT NULL                 -- when these values were asked for
);

-- Every run that was seen is kept, since our own settlement may be of an earlier one.
CREATE TABLE marketdata_imbalance (
    day        date,
    rank       smallint,                         -- of the run: 1 preliminarydaily to 5 final
    run        text NOT NULL,
    prices     numeric[] NOT NULL,               -- EUR/MWh, by quarter-hour
    imbalances numeric[] NOT NULL,               -- the system's, in MWh
    as_of      timestamptz NOT NULL,
    PRIMARY KEY (day, rank)
);
