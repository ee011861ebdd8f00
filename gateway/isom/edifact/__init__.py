"""What UTILMD, MSCONS, INVOIC and APERAK have in common."""
