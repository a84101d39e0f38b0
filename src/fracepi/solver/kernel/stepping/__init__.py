"""The adaptive loop: Newton's iteration, step control and breakpoints."""
