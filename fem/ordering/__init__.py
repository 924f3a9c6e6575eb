"""Bandwidth reduction of sparse matrices."""

from fem.ordering.reordering import Ordering, reorder

__all__ = ["Ordering", "reorder"]
