import re
from dataclasses import replace

import occulta


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    recording = occulta.simulate(occulta.Setup("vlt"), occulta.Event(time="5s"), duration="10s", seed=1)
    named = replace(recording, channels=[replace(recording.channels[0], name=r"<script>$\x$")], stars=("<b>",))
    found = occulta.search(named, distance="40au", speed="30km/s", slides=3, injections=20)
    for result in found, named:
        page = occulta.write_report(result, tmp_path / "page.html").read_text()
        assert (
            "&lt;script&gt;" in page and page.count("<script>") == 1 and not re.search(r'(src|href)="(?!data:)', page)
        )
        assert "<script>" not in result._repr_html_() and len(result.to_table())


def test_every_public_name_exists():
    assert all(getattr(occulta, name).__doc__ for name in occulta.__all__)
