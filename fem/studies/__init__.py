"""One file for each study, and the accuracy loop that they share."""

from mesh_tools.core.forwarding import forwarded

__getattr__ = forwarded(__name__)
