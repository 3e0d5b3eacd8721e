"""The parts of the Resolution dock; `main` puts them together."""
