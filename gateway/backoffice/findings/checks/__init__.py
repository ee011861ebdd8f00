"""The checks. Each fetches what it compares, and hands that to pure rules."""

from gateway.backoffice.findings.checks import evaluations, imbalance, invoices, meters

CHECKS = [meters.METERS, invoices.POINTS, invoices.MONTHS, evaluations.EVALUATIONS, imbalance.IMBALANCE]
