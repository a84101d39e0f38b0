"""The compiled code. An edit in this folder recompiles it, and an edit elsewhere does not."""
