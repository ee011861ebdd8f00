"""The stand-in for ISOM: metering points, measured values and billing data."""
