"""σxy(τ)² as a sum of terms, each measured by one method. docs/method.md derives them."""
