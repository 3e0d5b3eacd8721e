"""The dock of further analyses, one a tab."""
