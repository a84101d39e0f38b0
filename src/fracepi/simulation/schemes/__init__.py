"""The fixed-step schemes that papers use."""
