"""Finds the friction coefficient at which poured beads form a heap with a measured angle of repose.

This is a common way to calibrate a simulation of a real powder.
"""

import numpy as np
from scipy.optimize import brentq

import motes

MEASURED_DEGREES = 22.0


def angle_of_repose(friction: float) -> float:
    scene = {
        "duration": 0.9,
        "dt": 7e-5,
        "gravity": 9.81,
        "box": {"min": [-0.15, 0, -0.15], "max": [0.15, 0.1, 0.15]},
        "particles": [
            {
                "rate": 2000,
                "count": 1200,
                "radius": {"min": 0.0018, "max": 0.0022},
                "density": 2500,
                "region": {"min": [-0.012, 0.04, -0.012], "max": [0.012, 0.06, 0.012]},
                "velocity": [0, -0.3, 0],
            }
        ],
        "contact": {"stiffness": 100, "restitution": 0.2, "friction": friction, "rolling_friction": 0.4},
    }
    sim = motes.Simulation(scene)
    sim.advance()
    x, y, z = sim.positions.T
    # Treat the heap as a cone. A cone's centre of mass is at a quarter of its height, and half of its mass lies within
    # half of its base radius from the axis.
    height = 4 * y.mean()
    radius = 2 * np.median(np.hypot(x, z))
    return float(np.degrees(np.arctan2(height, radius)))


friction = brentq(lambda guess: angle_of_repose(guess) - MEASURED_DEGREES, 0.1, 0.9, xtol=0.02)
print(f"friction {friction:.2f} gives {angle_of_repose(friction):.1f} degrees")
