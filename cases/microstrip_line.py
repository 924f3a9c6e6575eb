"""A boxed microstrip line: its dispersion and impedance, and the S-parameters of 12 mm of it between 50 ohm ports."""

import numpy as np

import fem

BOX, SUBSTRATE, STRIP, LENGTH = 12.7, 1.27, 1.27, 12  # mm

line = fem.Model(
    units="mm",
    solids=[
        fem.Box((-BOX / 2, 0, 0), (BOX / 2, BOX, LENGTH)),
        fem.Box((-BOX / 2, 0, 0), (BOX / 2, SUBSTRATE, LENGTH), material=fem.Material(eps=8.875)),
    ],
    sheets=[fem.Rectangle((-STRIP / 2, SUBSTRATE, 0), (STRIP / 2, SUBSTRATE, LENGTH))],
    ports=[fem.Port(on="zmin", impedance=50), fem.Port(on="zmax", impedance=50)],
)
frequencies = np.linspace(1e9, 9e9, 5)

modes = fem.line(line, "zmin", frequencies, tolerance=1e-4)
print(modes, end="\n\n")

through = fem.sweep(line, frequencies, tolerance=1e-2)
print(through)
through.write_touchstone("results/microstrip_line.s2p")
through.plot("results/microstrip_line.png")
