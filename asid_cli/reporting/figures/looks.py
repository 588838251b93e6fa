"""Colours and markers. A method has the same colour in every figure."""

from collections.abc import Iterable
from zlib import crc32

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BUILT_IN = {
    "auto": ("#009E73", "o"),
    "lp-lpec": ("#0072B2", "s"),
    "qp": ("#D55E00", "D"),
    "lpec": ("#56B4E9", "^"),
    "lp-trust": ("#CC79A7", "v"),
    "tolerance": ("#E69F00", "x"),
    "examine": ("#000000", "P"),
    "multiplier > slack": ("#777777", "X"),
}
# For all other methods: colours from Paul Tol's schemes, and markers not used above.
OTHER_COLOURS = (
    "#882255", "#332288", "#999933", "#AA4499", "#117733", "#CC3311", "#663333", "#225555",
    "#EE3377", "#666633",
)  # fmt: skip
OTHER_MARKERS = ("+", "*", "<", ">", "p", "h", "d")
# For series that are not methods. The first is also that of `examine`.
NEUTRAL = ("#000000", "#6699CC", "#994455", "#997700", "#BBBBBB", "#EE99AA", "#004488", "#EECC66")


def colour(index: int) -> str:
    return NEUTRAL[index % len(NEUTRAL)]


def method_look(name: str, companions: Iterable[str] = ()) -> dict[str, str]:
    """Keywords for `plot`. The colour of a method that is not built in follows from its name.

    Its marker differs from those of the run's other methods, its `companions`.
    """
    if name in BUILT_IN:
        return dict(zip(("color", "marker"), BUILT_IN[name], strict=True))
    function = name.rpartition(":")[2]  # so that moving the file changes nothing
    place = sorted({name, *companions} - BUILT_IN.keys()).index(name)
    return {
        "color": OTHER_COLOURS[crc32(function.encode()) % len(OTHER_COLOURS)],
        "marker": OTHER_MARKERS[place % len(OTHER_MARKERS)],
    }
