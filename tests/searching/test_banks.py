import numpy as np
import pytest

import occulta
from occulta import Setup
from occulta.searching.bank import cache
from occulta.searching.bank.chords import Chords
from occulta.searching.region import Region
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings

REGION = Region.of("40au", "25km/s..30km/s", "30m..400m", None, 0.97, False)


def config(setup=None, region=REGION):
    return Segmentation(occulta.simulate(setup, duration="5s", rate="500Hz", seed=1), Settings(None, region)).config


def test_a_bank_comes_back_from_disk_and_a_damaged_file_is_replaced(monkeypatch, tmp_path):
    monkeypatch.setenv("OCCULTA_CACHE", str(tmp_path))
    own, placed, load = config(), [], cache._bank.__wrapped__
    monkeypatch.setattr(cache, "placed", lambda asked, place=cache.placed: placed.append(1) or place(asked))
    made, read = load(own), load(own)
    assert len(placed) == 1 and made.tempo == read.tempo
    for first, second in zip(made.octaves, read.octaves, strict=True):
        assert np.array_equal(first.table, second.table) and np.array_equal(first.near(1), second.near(1))
    for damage in b"", cache.path_of(own).read_bytes()[:999]:
        cache.path_of(own).write_bytes(damage)
        assert len(load(own)) == len(made)
    load(own)
    assert len(placed) == 3


def test_whatever_shapes_a_bank_changes_its_file():
    others = [Setup(band="550nm..850nm"), Setup(altitude="50deg"), Setup(star="K0III"), Setup("hess")]
    configs = [
        config(),
        *map(config, others),
        config(None, Region.of("41au", "25km/s..30km/s", "30m..400m", None, 0.97, False)),
    ]
    assert len(set(map(cache.path_of, configs))) == 6
    assert cache.path_of(config(Setup(clock_error="1ms"))) == cache.path_of(configs[0])


def test_dishes_combined_with_delays_give_the_templates_own_products():
    octave = cache.bank(config(Setup("ctao-north"))).octaves[0]
    chords, rows = Chords(octave), np.arange(0, len(octave.table), 7)
    curves = octave.render(octave.table[rows])
    found = chords.products(rows, np.pad(curves[:5], ((0, 0), (0, 0), (chords.reach, chords.reach))))[:, 0]
    norms = np.linalg.norm(curves.reshape(len(rows), -1), axis=1)
    exact = np.einsum("ijk,ljk->il", curves[:5], curves)
    assert found / norms / norms[:5, None] == pytest.approx(exact / norms / norms[:5, None], abs=0.1)
    assert np.diag(found) == pytest.approx(np.diag(exact), rel=0.04)
