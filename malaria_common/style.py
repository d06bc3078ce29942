"""The look of our figures, whatever the user's settings, and with no effect on their own plots.

Matplotlib reads its global settings as each line or label is made, and a notebook makes those after
`figure` has returned. So the settings are borrowed, and given back before anything else is drawn.
"""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.rcsetup import cycler

from malaria_engine import COLOURS

STYLE: dict[Any, Any] = {
    "figure.dpi": 110,
    "font.size": 10,
    "text.hinting": "no_hinting",  # so that a label takes the same room at any resolution
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.prop_cycle": cycler(color=["#222222", *COLOURS.values()]),
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
}

# Settings that are about the session and not the look. Ours leave them alone.
_SESSION = ("backend", "interactive", "toolbar", "keymap.", "figure.max_open", "figure.raise")
_FILES = ("savefig.", "pdf.", "pgf.", "ps.", "svg.")  # how the user likes to export a figure
_DEFAULTS = {k: mpl.rcParamsDefault[k] for k in mpl.rcParamsDefault if not k.startswith(_SESSION)}
_SETTINGS: dict[Any, Any] = dict(mpl.RcParams(_DEFAULTS | STYLE))
_LOOK = {key: value for key, value in _SETTINGS.items() if not key.startswith(_FILES)}

# pyplot calls the hook once it has made a figure, and by then it has read most of "figure.*".
_HOOK = f"{__name__}:give_back"
_BORROWED = {
    key: value
    for key, value in _LOOK.items()
    if not key.startswith("figure.") or key.startswith(("figure.title", "figure.label"))
}
_theirs: dict[Any, Any] = {}  # the user's settings, while ours are borrowed


def styled(files: bool = False) -> AbstractContextManager[None]:
    """Our settings for the length of a `with`. `files` includes those for saving."""
    return mpl.rc_context(_SETTINGS if files else _LOOK)


def borrow() -> None:
    """Put our settings in force until `give_back`, or until pyplot makes another figure."""
    give_back()
    _theirs.update({key: mpl.rcParams[key] for key in _BORROWED})
    mpl.rcParams.update(_BORROWED)
    mpl.rcParams["figure.hooks"] = [_HOOK, *mpl.rcParams["figure.hooks"]]


def give_back(_: Any = None) -> None:
    """Restore the user's settings, apart from any that they have changed in the meantime."""
    hooks = mpl.rcParams["figure.hooks"]
    if _HOOK in hooks:
        mpl.rcParams["figure.hooks"] = [hook for hook in hooks if hook != _HOOK]
        mpl.rcParams.update({k: v for k, v in _theirs.items() if mpl.rcParams[k] == _BORROWED[k]})
