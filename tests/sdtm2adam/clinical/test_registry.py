import re
import textwrap

from sdtm2adam import clinical
from sdtm2adam.clinical import flags


def test_the_helper_that_the_package_shows_a_newcomer_works(derive, monkeypatch):
    (example,) = re.findall(r"^ +@helper\n(?: +.*\n)+", clinical.__doc__, re.MULTILINE)
    monkeypatch.setitem(clinical.HELPERS, "body_mass_index", None)  # so that it is taken out again afterwards
    exec(textwrap.dedent(example), dict(vars(flags)))
    assert derive("body_mass_index(WEIGHT, HEIGHT)", WEIGHT=[80.0, None], HEIGHT=200.0) == [20, None]
