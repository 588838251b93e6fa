"""A method's colour and marker, which are the same in every figure."""

from collections.abc import Iterable
from zlib import crc32

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
BUILT_IN = {
    "auto": ("#009E73", "o"),
    "lp-lpec": ("#0072B2", "s"),
    "qp": ("#D55E00", "D"),
    "lpec": ("#56B4E9", "^"),
    "lp-trust": ("#CC79A7", "v"),
    "tolerance": ("#E69F00", "x"),
}
# For all other methods: dark colours from Paul Tol's muted scheme, and markers not used above.
OTHER_COLOURS = ("#000000", "#882255", "#332288", "#999933", "#777777", "#AA4499", "#117733")
OTHER_MARKERS = ("+", "*", "<", ">", "p", "h", "d")


def colour(index: int) -> str:
    """For series that are not methods."""
    return COLOURS[index % len(COLOURS)]


def method_look(name: str, companions: Iterable[str] = ()) -> dict[str, str]:
    """Keywords for `plot`. The look of a method that is not built in follows from its name.

    Only where two of a run's methods, its `companions`, would look alike does one take the next.
    """
    if name in BUILT_IN:
        return dict(zip(("color", "marker"), BUILT_IN[name], strict=True))
    slots: dict[str, int] = {}
    for other in sorted({name, *companions} - BUILT_IN.keys()):
        function = other.rpartition(":")[2]  # so that moving the file changes nothing
        slot = crc32(function.encode()) % len(OTHER_COLOURS)
        while slot in slots.values() and len(slots) < len(OTHER_COLOURS):
            slot = (slot + 1) % len(OTHER_COLOURS)
        slots[other] = slot
    return {"color": OTHER_COLOURS[slots[name]], "marker": OTHER_MARKERS[slots[name]]}
