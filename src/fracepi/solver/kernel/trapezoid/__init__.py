"""The product trapezoid rule on a fixed mesh, and its adjoint, for optimal control."""
