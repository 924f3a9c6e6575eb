"""Back ends behind one protocol, and the eigenvalue and sweep solvers that use them."""
