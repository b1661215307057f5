"""Draw the manual's figures in the current folder. Needs the report extra."""

import pandas as pd
import statsmodels.formula.api as smf
from matplotlib import pyplot
from matplotlib.axes import Axes
from statsmodels.regression.linear_model import RegressionResultsWrapper

import smcontrasts as smc


def fit(formula: str, name: str) -> RegressionResultsWrapper:
    return smf.ols(formula, smc.datasets.load(name)).fit()


def save(name: str, ax: Axes) -> None:
    ax.figure.savefig(f"{name}.png", dpi=100)
    pyplot.close(ax.figure)
    print(f"{name}.png")


teeth = fit("length ~ C(dose) * supplement", "tooth_growth")
save("means", teeth.contrasts("dose", by="supplement").plot(kind="means"))
save("interaction", teeth.contrasts.means("dose:supplement").plot(kind="interaction"))
save("anova", teeth.contrasts.anova().plot())

chicks = fit("weight ~ feed", "chick_weights")
save("intervals", fit("weight ~ group", "plant_growth").contrasts("group").plot())
save("matrix", chicks.contrasts("feed").plot(kind="matrix"))
feeds = [["casein", "meatmeal"], ["horsebean", "soybean"], ["linseed", "sunflower"]]
save("breakdown", chicks.contrasts.breakdown("feed", feeds).plot())

looms = fit("breaks ~ wool + tension", "warp_breaks")
save("ordered", looms.contrasts("tension", "maximin", order="L >= M >= H").plot())
save("vertex", smc.vertex(smc.datasets.wallace_surface()).plot())

wheat = fit("dry_matter ~ moisture + I(moisture**2) + fertilizer", "wheat")
save("orthant", wheat.contrasts.orthant().plot())

# Box, Hunter and Hunter (2005), Table 10.17.
runs = pd.DataFrame({"ethanol": [-1, -1, 0, 0, 1, 1] * 3, "air": [-1] * 6 + [0] * 6 + [1] * 6})
first = [61.9, 65.6, 80.9, 78.0, 89.7, 93.8, 72.1, 67.3, 80.1]
runs["co"] = [*first, 81.4, 77.8, 74.8, 66.4, 68.2, 68.9, 66.0, 60.2, 57.9]
engine = smf.ols("co ~ ethanol * air + I(ethanol**2) + I(air**2)", runs).fit()
save("optimum", engine.contrasts.optimum("minimum").plot())
