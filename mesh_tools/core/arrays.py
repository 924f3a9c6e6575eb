"""Names for the array types in signatures."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The element types are left open: NumPy's stubs cannot follow them through arithmetic and indexing.
Array: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
RealArray: TypeAlias = NDArray[Any]
ComplexArray: TypeAlias = NDArray[Any]
