"""Fit the README's model, print its summary and save its three main plots."""

from pathlib import Path

import matplotlib

import ros

matplotlib.use("agg")

res = ros.fit("accel ~ spl(mpg, 3, 3) + mono(weight) + nom(origin)", ros.datasets.load_cars())
print(res.summary())

effects = res.plot_effects()
# "More accel" would read as quicker, and means slower.
effects.axes[0].set_ylabel("Extra seconds to reach 60 mph")
figures = {
    "acceleration.png": effects,
    "transformations.png": res.plot_transformations(bands=True),
    "partial_residuals.png": res.plot_partial_residuals(),
}
folder = Path("demo_output")
folder.mkdir(exist_ok=True)
for name, figure in figures.items():
    figure.savefig(folder / name, dpi=150)
print(f"\nSaved {', '.join(figures)} in {folder}/")
