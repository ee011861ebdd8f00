"""The results of the auction, and the evaluations of payments and fees that follow them."""
