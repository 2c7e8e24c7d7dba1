"""The default model on the 3,003 M3 series: its scores, and how often its intervals hold."""

import itertools

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting

LEVELS = (50, 80, 95)


def main() -> None:
    figure, panels = reporting.panels(1, 3)
    scores, lengths, held = {}, [], []
    for name, axes in (dict.fromkeys(datasets.M3_SEASONS) | {"yearly": panels[0], "monthly": panels[1]}).items():
        data = datasets.m3(name)
        forecast = jp.fit(jp.Auto(data.season), data.past).forecast(data.held_out.shape[1], level=LEVELS)
        scores[name] = datasets.scores(data, forecast.median, forecast.lower[95], forecast.upper[95])
        inside = np.array(
            [(forecast.lower[one] <= data.held_out) & (data.held_out <= forecast.upper[one]) for one in LEVELS]
        )
        lengths += map(len, data.past)
        held.append(inside.mean(2))
        if axes:
            axes.plot(1 + np.arange(inside.shape[2]), 100 * inside.mean(1).T, "o-", markersize=4)
            axes.set(title=f"{name} series", xlabel="steps ahead")
            axes.xaxis.get_major_locator().set_params(integer=True)

    edges = [0, 20, 40, 60, 100]
    group, covered = np.digitize(lengths, edges), np.concatenate(held, axis=1)
    labels = [f"{low}–{high - 1}" for low, high in itertools.pairwise(edges)] + [f"{edges[-1]} or more"]
    panels[2].plot(
        labels, [100 * covered[:, group == one + 1].mean(1) for one in range(len(edges))], "o-", markersize=4
    )
    panels[2].set(title="all series", xlabel="values in the series")
    for axes in panels:
        axes.set(ylim=(35, 100), yticks=LEVELS, ylabel="% of values inside the interval")
        axes.grid(axis="y", linestyle="--")
    reporting.save("calibration", figure)

    scores["all"] = np.concatenate(list(scores.values()))
    rows = [[name, len(part), *(f"{mean:.4g}" for mean in part.mean(0))] for name, part in scores.items()]
    reporting.table("accuracy", ["group", "series", *datasets.MEASURES], rows)


if __name__ == "__main__":
    main()
