"""What UTILMD, MSCONS and APERAK have in common."""
