"""The scoreboard: the flights behind docs/results.md. To add a row, declare it in `rows`."""
