"""The test problems. A module lists `Problem`s, each of which builds a `Case` for a seed."""
