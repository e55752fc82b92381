from collections import Counter

import fuzz
import pytest


@pytest.mark.parametrize("name", [name for name in fuzz.samples() if name != "own hdf5"])
def test_the_samples_are_sound_before_they_are_damaged(tmp_path, told, name):
    reader, data = fuzz.samples()[name]
    (tmp_path / "sample").write_bytes(data)
    reader(tmp_path / "sample", **{"rate": "1kHz"} if name == "monitor" else {})


def test_damage_gives_a_clean_result_or_a_clear_error(tmp_path):
    outcomes = Counter(fuzz.case(seed, tmp_path) for seed in range(300))
    assert min(outcomes["result"], outcomes["error"]) > 50
