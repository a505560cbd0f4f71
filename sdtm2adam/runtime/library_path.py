"""The folder of the standard library's sheets. A wheel carries it inside the package; a checkout has it beside."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
STANDARD_LIBRARY = (
    _PACKAGE / "_library" if (_PACKAGE / "_library").is_dir() else _PACKAGE.parent / "metadata" / "library"
)
