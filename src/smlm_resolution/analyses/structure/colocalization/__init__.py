"""Do two colours meet? Their cross-correlation, judged against its local background."""
