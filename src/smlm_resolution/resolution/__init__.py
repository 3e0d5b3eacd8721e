"""From pair counts to σxy(τ), its mean, its errors and its warnings."""
