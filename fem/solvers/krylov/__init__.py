"""The Krylov back end: multigrid over the orders, and the iterations that it speeds up."""
