"""Trading days, periods, EICs and exact numbers. No I/O."""
