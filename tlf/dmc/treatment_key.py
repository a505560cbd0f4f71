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

from sdtm2adam.runtime.problems import StudyError, some
from tlf.figures.draw.chart import defaults
from tlf.figures.draw.fonts import families

PASSWORD = "SDTM2ADAM_KEY_PASSWORD"
_ATTACHMENT, _FORMAT, _SHORTEST = "key.json", 1, 12


@dataclass(frozen=True)
class GroupKey:
    id: str  # random: tells one key from another, and nothing else
    groups: dict[str, str]  # by arm

    @classmethod
    def drawn(cls, arms: Sequence[str]) -> "GroupKey":
        groups = [f"Group {letter}" for letter in string.ascii_uppercase[: len(arms)]]
        secrets.SystemRandom().shuffle(groups)
        return cls(secrets.token_hex(4), dict(zip(arms, groups, strict=True)))

    def check(self, arms: Sequence[str], path: Path) -> None:
        if new := [arm for arm in arms if arm not in self.groups]:
            raise StudyError.at(
                path,
                f"has no group for {some(new)}. If an arm was renamed, give it its old name again. If it is new, move "
                f"the folder {path.parent.name} away to start a new series of reviews.",
            )


def check_password(password: str, path: Path) -> None:
    if not password:
        raise StudyError.at(path, f"needs its password. Build on a terminal to be asked for it, or set {PASSWORD}.")
    if not path.exists() and (len(password) < _SHORTEST or not (password.isascii() and password.isprintable())):
        message = f"needs a password of {_SHORTEST} or more characters, all ASCII so that any PDF reader takes it."
        raise StudyError.at(path, message)


def read_key(path: Path, password: str) -> GroupKey:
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
    from pypdf import PdfWriter

    pairs = [f"{group} is {arm}" for arm, group in sorted(key.groups.items(), key=lambda pair: pair[1])]
    writer = PdfWriter(clone_from=io.BytesIO(_page([heading, f"Key {key.id} to the closed reports", "", *pairs])))
    writer.add_attachment(_ATTACHMENT, json.dumps({"format": _FORMAT, "id": key.id, "groups": key.groups}).encode())
    # Without an owner's password of its own, the user's serves for both.
    writer.encrypt(password, algorithm="AES-256")
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def _page(lines: list[str]) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    text = "\n".join(textwrap.fill(line, 70) for line in lines)
    chosen, missing = families("Arial", set(text))
    file = io.BytesIO()
    with defaults(), matplotlib.rc_context({"pdf.fonttype": 42}):
        figure = Figure(figsize=(8.5, 11))
        shown = "".join("?" if character in missing else character for character in text)
        figure.text(0.1, 0.92, shown, family=list(chosen), size=12, va="top", linespacing=1.6, parse_math=False)
        figure.savefig(file, format="pdf", metadata={"Creator": None, "Producer": None, "CreationDate": None})
    return file.getvalue()
