from collections import Counter

import numpy as np
import pytest

from sdtm2adam.formats.group_keys import group_numbers
from sdtm2adam.submission.conformance import arrays


@pytest.mark.parametrize(("width", "count"), [(3, 2), (70_000, 2), (2**30, 5)], ids=["4 bytes", "8 bytes", "more"])
def test_groups_agree_with_counting_by_hand(monkeypatch, width, count):
    monkeypatch.setattr(arrays, "_BATCH_SIZE", 7)
    random = np.random.default_rng(1)
    columns = list(random.choice([-1, 0, width // 2, width], (count, 200)).astype(np.int32))
    keys, codes = list(zip(*columns, strict=True)), (random.random(200) < 0.1).astype(np.int8)
    sizes, pairs = Counter(keys), set(zip(keys, codes, strict=True))
    assert arrays.repeating(group_numbers(columns, 200, dense=False)).tolist() == [sizes[key] > 1 for key in keys]
    groups = group_numbers(columns, 200)
    assert groups.max() < 2000
    assert arrays.first_in_group(groups, np.arange(200)).tolist() == [keys.index(key) for key in keys]
    assert arrays.in_mixed_groups(groups, codes).tolist() == [{(key, 0), (key, 1)} <= pairs for key in keys]
