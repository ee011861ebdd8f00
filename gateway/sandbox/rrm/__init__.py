"""The stand-in for RRM: REMIT reports and their receipts."""
