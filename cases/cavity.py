"""The resonances of a cylindrical cavity, and the field of the first, beside Bessel's functions."""

import numpy as np
from scipy import constants, special

import fem

RADIUS, HEIGHT = 25, 40  # mm

cavity = fem.Model(units="mm", solids=[fem.Cylinder(base=(0, 0, 0), axis=(0, 0, HEIGHT), radius=RADIUS)])
modes = fem.eigenmodes(cavity, count=6, tolerance=1e-5)
print(modes)

# In TM010, E points along the axis and falls as J0 to the wall.
zero = special.jn_zeros(0, 1)[0]
exact = zero * constants.c / (2 * np.pi * RADIUS * 1e-3)
print(f"\nTM010 is off by {abs(modes.frequency[0] / exact - 1):.1e}; its bar is {modes[0].error:.1e}.\n")

radii = np.linspace(0, 0.8 * RADIUS, 5)
axial = modes[0].e_field([(radius, 0, HEIGHT / 2) for radius in radii])[:, 2].real
print("r (mm)  Ez / Ez(0)      J0")
for radius, field in zip(radii, axial / axial[0], strict=True):
    print(f"{radius:6.1f} {field:11.4f} {special.j0(zero * radius / RADIUS):7.4f}")
