"""Draws the trade-off, from the rows that test_trade_off.py reports."""

from matplotlib.figure import Figure

TRADE_OFF = "The trade-off: times faster than the best rival"
COLOURS = {"2^12": "#e0701a", "2^20": "#1f6fb2", "2^24": "#3b8f4a"}
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
TICKS = [0.25, 0.5, 1, 2, 4, 8, 16]


def draw(rows, cpu):
    jobs = list(dict.fromkeys(row["Job"] for row in rows))
    figure = Figure((2.7 * len(jobs) + 0.5, 3.9), layout="constrained")
    axes = figure.subplots(1, len(jobs), sharey=True, squeeze=False)[0]
    for ax, job in zip(axes, jobs, strict=True):
        for size, colour in COLOURS.items():
            own = [row for row in rows if (row["Job"], row["n"]) == (job, size)]
            mixes = [row["Queries to updates"].replace("No updates", "1:0") for row in own]
            count = "2" + size[2:].translate(SUPERSCRIPTS)
            for column, style in (("Best r", "o-"), ("Default r", ":")) if own else ():
                ratios = [float(row[column]) for row in own]
                ax.plot(
                    mixes,
                    ratios,
                    style,
                    color=colour,
                    markersize=3,
                    label=f"{count} items, {column.lower()}",
                )
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set_yscale("log")
        ax.set_yticks(TICKS, [f"{tick:g}" for tick in TICKS])
        ax.set_title(job, fontsize=10)
        ax.set_xlabel("Queries : updates")
        ax.minorticks_off()
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Times faster than the best rival in C")
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=6,
        frameon=False,
        fontsize=8,
    )
    figure.suptitle(cpu, fontsize=8, parse_math=False)
    return figure
