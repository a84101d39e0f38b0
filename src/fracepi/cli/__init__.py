"""A thin file for each command. `--help` imports them all, so they import what is slow only when
they run; the names in `fracepi` itself load on first use."""
