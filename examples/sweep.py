"""Drops a ball with each combination of restitution and stiffness, and prints a table of how high it bounces.

In theory, a ball with the restitution e rebounds to e² times the height from which it fell.
"""

import itertools

import pandas as pd

import motes

RADIUS = 0.01
DROP = 0.5


def bounce(restitution: float, stiffness: float) -> dict[str, float]:
    scene = {"contact": {"stiffness": stiffness}}
    start = [[0.5, DROP + RADIUS, 0.5]]
    sim = motes.Simulation(
        scene, positions=start, radii=RADIUS, masses=0.01, box=1, gravity=9.81, restitution=restitution
    )
    history = pd.DataFrame(frame.stats() for frame in sim.frames(duration=0.65, interval=0.002))
    after_impact = history[history.time > 0.33]
    height = after_impact.center_y.max() - RADIUS
    return {"restitution": restitution, "stiffness": stiffness, "share": height / DROP}


results = pd.DataFrame(itertools.starmap(bounce, itertools.product([0.5, 0.7, 0.9], [1e5, 1e6])))
print(results.pivot(index="restitution", columns="stiffness", values="share").round(3))
