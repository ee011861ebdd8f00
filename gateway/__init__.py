"""A REST gateway to the SOAP systems of OKTE."""
