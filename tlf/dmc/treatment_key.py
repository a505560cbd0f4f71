"""Which arm each group of the closed report is: drawn once, and kept in a PDF file that needs a password.

Any PDF reader opens it, which is not so for an encrypted archive. The same facts are attached to it as JSON.
"""

import io
import json
import secrets
import string
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.runtime.problems import StudyError, first_few
from tlf.figures.draw.chart import matplotlib_defaults
from tlf.figures.draw.fonts import choose_families

PASSWORD_VARIABLE = "SDTM2ADAM_KEY_PASSWORD"  # the environment variable
_ATTACHMENT = "key.json"
_FORMAT = 1  # of the attachment
_SHORTEST_PASSWORD = 12
_LETTER_INCHES = (8.5, 11)
_LINE_LENGTH = 70  # in characters
_TRUETYPE = 42  # matplotlib's code for that way to embed a font


@dataclass(frozen=True)
class GroupKey:
    """The treatment key: which group each arm is in the closed reports."""

    id: str  # random: tells one key from another, and nothing else
    groups: dict[str, str]  # by arm

    @classmethod
    def draw_at_random(cls, arms: Sequence[str]) -> "GroupKey":
        """Assigns Group A, Group B and so on to the arms, by secure random numbers that have no seed."""
        groups = [f"Group {letter}" for letter in string.ascii_uppercase[: len(arms)]]
        secrets.SystemRandom().shuffle(groups)
        return cls(secrets.token_hex(4), dict(zip(arms, groups, strict=True)))

    def require_arms(self, arms: Sequence[str], path: Path) -> None:
        """Raises an error about the key's file if any of these arms has no group."""
        if new_arms := [arm for arm in arms if arm not in self.groups]:
            raise StudyError.at(
                path,
                f"has no group for {first_few(new_arms)}. If an arm was renamed, give it its old name again. "
                f"If it is new, move the folder {path.parent.name} away to start a new series of reviews.",
            )


def check_password(password: str, path: Path) -> None:
    """Raises an error if there is no password, or if that of a new key is too short or not printable ASCII."""
    if not password:
        raise StudyError.at(
            path, f"needs its password. Build on a terminal to be asked for it, or set {PASSWORD_VARIABLE}."
        )
    if not path.exists() and (
        len(password) < _SHORTEST_PASSWORD or not (password.isascii() and password.isprintable())
    ):
        message = (
            f"needs a password of {_SHORTEST_PASSWORD} or more characters, all ASCII so that any PDF reader takes it."
        )
        raise StudyError.at(path, message)


def read_key(path: Path, password: str) -> GroupKey:
    """Reads the key from the attachment of its PDF file."""
    from pypdf import PdfReader
    from pypdf.errors import PyPdfError

    try:
        reader = PdfReader(io.BytesIO(path.read_bytes()), strict=True)
        if reader.is_encrypted and not reader.decrypt(password):
            raise StudyError.at(path, "does not open with this password. Give the one of the first closed report.")
        content = json.loads(reader.attachments[_ATTACHMENT][0])
        if content["format"] != _FORMAT:
            raise StudyError.at(path, f"has format {content['format']}, and this version reads {_FORMAT}. Upgrade it.")
        return GroupKey(str(content["id"]), {str(arm): str(group) for arm, group in content["groups"].items()})
    except (PyPdfError, OSError, ValueError, LookupError, TypeError, AttributeError):
        raise StudyError.at(path, "is damaged, or is no key. Put back a copy, such as a board member's.") from None


def key_bytes(key: GroupKey, heading: str, password: str) -> bytes:
    """Makes the key's PDF file, encrypted with AES-256: a page to read, and the attachment for `read_key`."""
    from pypdf import PdfWriter

    pairs = [f"{group} is {arm}" for arm, group in sorted(key.groups.items(), key=lambda pair: pair[1])]
    writer = PdfWriter(clone_from=io.BytesIO(_pdf_page([heading, f"Key {key.id} to the closed reports", "", *pairs])))
    writer.add_attachment(_ATTACHMENT, json.dumps({"format": _FORMAT, "id": key.id, "groups": key.groups}).encode())
    # Without an owner's password of its own, the user's serves for both.
    writer.encrypt(password, algorithm="AES-256")
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def _pdf_page(lines: list[str]) -> bytes:
    """Prints lines on one page of PDF. A character that no font has becomes a question mark."""
    import matplotlib
    from matplotlib.figure import Figure

    text = "\n".join(textwrap.fill(line, _LINE_LENGTH) for line in lines)
    fonts, missing = choose_families("Arial", set(text))
    file = io.BytesIO()
    with matplotlib_defaults(), matplotlib.rc_context({"pdf.fonttype": _TRUETYPE}):
        figure = Figure(figsize=_LETTER_INCHES)
        printable = "".join("?" if character in missing else character for character in text)
        figure.text(0.1, 0.92, printable, family=list(fonts), size=12, va="top", linespacing=1.6, parse_math=False)
        figure.savefig(file, format="pdf", metadata={"Creator": None, "Producer": None, "CreationDate": None})
    return file.getvalue()
