"""The three ways of running VIP that every experiment shows."""

PRINTED, ENERGY, DEFAULT = "Printed law", "Energy only", "Default"
MODES = {
    PRINTED: {"law": "paper", "identify": False},
    ENERGY: {"identify": False},
    DEFAULT: {},
}
NAMES = {PRINTED: "the printed law", ENERGY: "the energy-only mode", DEFAULT: "the default"}
COLOURS = {PRINTED: "tab:orange", ENERGY: "tab:green", DEFAULT: "tab:blue"}


def colour(name):
    """Whatever is shown beside the three is purple."""
    return COLOURS.get(name, "tab:purple")
