"""The ENTSO-E documents that ISOT and ISZO share."""
