"""The status request, by which acknowledgements, reports and settlements are asked for."""
