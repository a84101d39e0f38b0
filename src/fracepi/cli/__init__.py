"""The `fracepi` command. Heavy modules are imported inside the commands, so --help is quick."""
