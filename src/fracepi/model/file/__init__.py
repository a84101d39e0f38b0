"""The model file: its TOML, its keys and its names."""
