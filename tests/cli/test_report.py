import base64
import re
from dataclasses import replace

import pytest

import ppptu
from ppptu._support.locations import project_dir
from ppptu.cli.report import report_html
from ppptu.cli.results import Results

EXAMPLE = project_dir() / "data/example"


@pytest.fixture(scope="module")
def estimate():
    with pytest.warns(ppptu.PrivacyWarning):
        released = ppptu.sanitize(EXAMPLE / "traces.csv.gz", epsilon=0.3, seed=1)
    return ppptu.estimate(released, EXAMPLE / "roads.geojson", EXAMPLE / "route.geojson")


def test_the_page_stands_alone_and_users_text_stays_text(estimate):
    text = '<b>"R&D" {{ 1 + 1 }}.csv'
    results = Results(
        replace(estimate, cautions=("Mind the gap.",)),
        roads_dropped={"not for cars": 1234},
        by="weekday",
        inputs={"fixes": text},
    )
    page = report_html(results)
    assert "&lt;b&gt;&#34;R&amp;D&#34; {{ 1 + 1 }}.csv" in page
    assert "<b>" not in page
    links = re.findall(r'(?:src|href)="(.*?)"', page)
    assert all(link.startswith("data:") for link in links)
    images = [base64.b64decode(link.partition(",")[2]) for link in links if "image/png" in link]
    assert [image[1:4] for image in images] == [b"PNG", b"PNG"]
    words = re.sub(r"\s*(<.*?>\s*)+", " ", page)
    p95 = estimate.quantiles((0.95,)).iloc[0] / 60
    expected = [estimate.describe(), "Mind the gap.", "not for cars 1,234", "Tuesday", "Wednesday"]
    expected += ["95% {:.1f} {:.1f} to {:.1f}".format(*p95)]
    expected += [f"{reason} {count}" for reason, count in estimate.left_out.items()]
    assert not [phrase for phrase in expected if phrase not in words]


def test_a_refusal_hides_the_distribution_that_came_out(estimate):
    results = Results(replace(estimate, refusal="Too much noise."), by="hour", sure=(0.9,))
    page = report_html(results)
    assert "No estimate. Too much noise." in page
    assert page.count("<img") == 1
    assert "minutes" not in page.lower()
    assert len(estimate.distribution) > len(results.travel_times()) == len(results.periods) == 0
