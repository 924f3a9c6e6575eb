"""Values as plotly.js reads them. Its Python package is never imported: that and its checks take too long."""

from base64 import b64encode
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fem.formatting import printable

Json: TypeAlias = dict[str, Any]

FONT = {"family": "system-ui, sans-serif", "size": 12, "color": "#1d2530"}
# plotly.js reads tags and entities in every label, %{…} in a hover label, and $…$ where MathJax is loaded.
_ENTITIES = {ord(sign): f"&#{ord(sign)};" for sign in "&<>%$"}


def literal(text: str) -> str:
    """A label that plotly.js shows as it is."""
    return printable(text).translate(_ENTITIES)


def typed(values: ArrayLike, kind: str = "f8") -> Json:
    """An array in base64, of a NumPy type such as "f4" or "u2"."""
    array = np.ascontiguousarray(values, dtype=f"<{kind}")
    return {"dtype": kind, "bdata": b64encode(array.tobytes()).decode(), "shape": ",".join(map(str, array.shape))}
