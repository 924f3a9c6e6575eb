"""The table of ports."""

from fem.ports.lumped import LumpedPort
from fem.ports.port import DiscretePort
from fem.ports.wave import WavePort

_KINDS: tuple[type[DiscretePort], ...] = (WavePort, LumpedPort)
PORTS = {each.kind: each for each in _KINDS}
