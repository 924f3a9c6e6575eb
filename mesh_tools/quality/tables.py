"""Mesh quality as plain text."""

from collections.abc import Mapping, Sequence

from mesh_tools.quality.statistics import Quality

_BAR = 40


def _table(rows: Sequence[Sequence[str]], left: tuple[int, ...] = (0,)) -> str:
    """Columns are right-aligned, but for those in `left`. Control characters in a file's names become spaces."""
    rows = [["".join(letter if letter.isprintable() else " " for letter in entry) for entry in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "   ".join(entry.ljust(widths[k]) if k in left else entry.rjust(widths[k]) for k, entry in enumerate(row))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def _figures(quality: Quality) -> dict[str, str]:
    return {
        "Tetrahedra": f"{len(quality.q):,}",
        "Vertices": f"{quality.vertices:,}",
        "Volume": f"{quality.volume:.7g}",
        "Least Q": f"{quality.q.min():.4f}",
        "Mean Q": f"{quality.q.mean():.4f}",
        "Cells below Q = 0.3": f"{(quality.q < 0.3).mean():.2%}",
        "Cells below Q = 0.5": f"{(quality.q < 0.5).mean():.2%}",
        "Least dihedral (degrees)": f"{quality.dihedral_min.min():.1f}",
        "Greatest dihedral (degrees)": f"{quality.dihedral_max.max():.1f}",
        "Mean edge ratio": f"{quality.edge_ratio.mean():.3g}",
        "Greatest edge ratio": f"{quality.edge_ratio.max():.3g}",
        "Defects": ", ".join(f"{defect.count:,} {defect.kind}" for defect in quality.defects) or "none",
    }


def comparison(qualities: Mapping[str, Quality]) -> str:
    """The main figures of several meshes, side by side."""
    columns = [_figures(quality) for quality in qualities.values()]
    return _table([["", *qualities], *([name, *(column[name] for column in columns)] for name in columns[0])])


def report(quality: Quality) -> str:
    """The main figures, the histogram, the regions, the worst cells and the defects."""
    counts = quality.histogram.tolist()
    bins = [
        (f"{k / 10:.1f} to {(k + 1) / 10:.1f}", f"{count:,}", "#" * -(-_BAR * count // max(counts)))
        for k, count in enumerate(counts)
    ]
    regions = [
        (
            f"{region.number} {region.name}",
            f"{region.tetrahedra:,}",
            f"{region.volume:.7g}",
            *("" if q is None else f"{q:.4f}" for q in (region.q_min, region.q_mean)),
        )
        for region in quality.regions
    ]
    worst = [
        (str(cell.cell), f"{cell.q:.4f}", "({:.6g}, {:.6g}, {:.6g})".format(*cell.place), ", ".join(cell.regions))
        for cell in quality.worst
    ]
    parts = [
        _table(list(_figures(quality).items())),
        _table([("Q", "Cells", ""), *bins], left=(0, 2)),
        _table([("Region", "Cells", "Volume", "Least Q", "Mean Q"), *regions]) if regions else "",
        _table([("Worst cell", "Q", "Centre", "Region" if regions else ""), *worst], left=(0, 2, 3)),
        "\n".join(f"{defect.kind}: {defect.message}" for defect in quality.defects),
    ]
    return "\n\n".join(filter(None, parts))
