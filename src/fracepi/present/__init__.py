"""Documents, and their terminal, HTML, LaTeX and figure forms. Nothing here knows a study."""
