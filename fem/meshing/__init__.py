"""Turning a model into a meshed domain."""

from mesh_tools.core.forwarding import forwarded

__getattr__ = forwarded(__name__)
