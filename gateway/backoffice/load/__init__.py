"""The load: sums of the portfolio's interval values, and what they are worth at day-ahead prices."""
