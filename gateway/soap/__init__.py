"""SOAP 1.2 as OKTE speaks it: contracts, signatures, the HTTP call and its failures."""
