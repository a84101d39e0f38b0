"""Whole fits as files: fracepi's own, and PEtab's."""
