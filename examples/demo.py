"""Fit the README's model, print its summary and save its three main plots."""

from pathlib import Path

import matplotlib

import ros

matplotlib.use("agg")

res = ros.fit("accel ~ spl(mpg, 3, 3) + mono(weight) + nom(origin)", ros.datasets.load_cars())
print(res.summary())

folder = Path("demo_output")
folder.mkdir(exist_ok=True)
res.plot_transformations(bands=True).savefig(folder / "transformations.png", dpi=150)
res.plot_effects().savefig(folder / "effects.png", dpi=150)
res.plot_partial_residuals().savefig(folder / "partial_residuals.png", dpi=150)
print(f"\nSaved transformations.png, effects.png and partial_residuals.png in {folder}/")
