import re

import fit_machine_data as fit
import numpy as np
import pytest
from validate import PAGE
from validation import machine_data
from validation.figures import Band, Figure, Kind, Matrix, Rows, Section, percent
from validation.page import all_sections, page, tally
from validation.runs import _climb

# When this list changes, review the summary at the top of scripts/validation/page.py.
MISSED = [
    "Flow 0.75, Mixed, n_q 147",
    "Flow 0.75, Axial, n_q 261",
    "Flow 1.4, Axial, n_q 261",
    "Method `blend`, Mixed",
    "Method `blend`, Axial",
    "Coated FL080-210 as a turbine, 1500 to 1000 rpm",
    "HPT 4910 as a turbine, 2900 to 1510 rpm",
    "Froyennes as a turbine, 800 to 500 rpm",
    "Round-trip efficiency at the BEPs, with converter",
    "Round-trip efficiency, best site of 32 m and 740 m³",
    "Pump, best site of 32 m and 740 m³",
    "Turbine, best site of 32 m and 740 m³",
    "Round-trip efficiency, assumed site of 35 m and 460 m³",
    "Turbine, assumed site of 35 m and 460 m³",
    "Speed control has the best round-trip efficiency",
    *(f"Round-trip efficiency, {kw:g} kW" for kw in (11, 15, 18.5, 22, 30, 37)),
    "Efficiency of pumped storage with its buffer",
]
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?")


@pytest.fixture(scope="module")
def sections():
    return all_sections()


@pytest.fixture(scope="module")
def targets(sections):
    return [pair for section in sections for pair in section.targets().items()]


def test_every_target_but_the_known_misses_is_met(targets):
    assert len(targets) == 101
    assert [name for name, target in targets if not target.met] == MISSED


def test_only_tests_of_the_physics_count_as_predictions(sections):
    counted = {each.title: tally([each], Kind.PREDICTION) for each in sections}
    assert {title: count for title, count in counted.items() if count != "0 of 0"} == {
        "Turbine curves": "8 of 13",
        "Efficiency at low speed": "1 of 4",
        "Froyennes: the plant": "0 of 1",
        "Dairy farm: the EST 65-160's yearly efficiencies": "0 of 3",
    }
    apart = (Kind.VARIANT, Kind.QUALITATIVE, Kind.ECONOMIC, Kind.FITTED)
    assert [tally(sections, kind) for kind in apart] == ["1 of 9", "2 of 3", "4 of 4", "4 of 4"]


def test_all_three_turbines_are_quoted_as_the_data_have_them():
    folder = PAGE.parents[3] / "shared" / "machine-data"
    if not folder.is_dir():
        pytest.skip("../shared/machine-data is missing")
    for name in fit.SUTER:
        quoted, curve = machine_data.TURBINES[name], fit.turbine_curve(folder, name)
        assert list(quoted) == [flow for flow in machine_data.RADIAL_TURBINE if flow > curve[0][0]]
        expected = np.interp(list(quoted), *curve)
        assert list(map(float, quoted.values())) == pytest.approx(expected, abs=0.005)


def test_a_section_or_a_column_that_mixes_kinds_is_refused():
    mixed = {kind: Figure("1", 1.0, kind) for kind in (Kind.PREDICTION, Kind.RECOMPUTED)}
    with pytest.raises(ValueError, match="mixes predictions"):
        page([Section("A", [Rows(mixed)])])
    with pytest.raises(ValueError, match="mixes kinds"):
        str(Matrix("", {kind: {"x": figure} for kind, figure in mixed.items()}))


def test_the_readme_has_the_present_counts(sections):
    readme = " ".join((PAGE.parents[2] / "README.md").read_text(encoding="utf-8").split())
    assert f"{tally(sections, Kind.PREDICTION)} predictions" in readme


def test_the_hotels_storage_alone_does_not_pay_back_on_the_papers_figures(sections):
    figures = next(each for each in sections if each.title == "Greek hotel: payback").entries()
    assert figures["Paper's bills, whole system, also at night"].ours == pytest.approx(4.96, 1e-3)
    assert figures["Paper's bills, storage alone, PV only"].ours == pytest.approx(26.7, abs=0.05)


def test_the_committed_page_is_current(sections):
    """Another platform may round a last digit the other way, and wrap a line elsewhere."""
    texts = [" ".join(text.split()) for text in (page(sections), PAGE.read_text(encoding="utf-8"))]
    remedy = "run python scripts/validate.py"
    assert NUMBER.sub("#", texts[0]) == NUMBER.sub("#", texts[1]), remedy
    for built, committed in zip(*map(NUMBER.findall, texts), strict=True):
        last_digit = 10.0 ** -len(committed.partition(".")[2])
        ours, theirs = (float(text.replace(",", "")) for text in (built, committed))
        assert ours == pytest.approx(theirs, abs=1.01 * last_digit, rel=0), remedy


@pytest.mark.parametrize(
    ("ours", "band", "met"),
    [(0.451, Band(0.05), True), (0.449, Band(0.05), False), (0.56, percent(10), False)],
)
def test_a_miss_is_marked_in_its_table_and_at_the_top(ours, band, met):
    figure = Figure("0.5", ours, Kind.PREDICTION, band)
    text = page([Section("A", [Rows({"x": figure}), Matrix("", {"y": {"z": figure}})])])
    assert text.count("**missed**") == (0 if met else 2)
    assert ("| [A](#a) | prediction | 0 of 2 |" in text) != met


def test_the_search_finds_a_peak_between_its_first_tries_and_refuses_an_edge():
    axes = [range(31), range(0, 301, 10)]
    assert _climb(lambda at: -((at[0] - 13) ** 2) - (at[1] - 180) ** 2, axes) == (13, 180)
    with pytest.raises(ValueError, match="edge"):
        _climb(sum, axes)
