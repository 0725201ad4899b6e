"""What loggers, spreadsheets and laboratory forms put among the readings."""

import pytest

from tests.engine.importing.test_conventions import PEAK, STRAIN_PCT, imported, is_right, stresses

VALUES = stresses(is_drained=False)
HEADINGS = ["Axial strain (%)", "Deviator stress (kPa)", "Cell pressure (kPa)", "Pore pressure (kPa)"]
COLUMNS = STRAIN_PCT, VALUES["q"], VALUES["cell"], VALUES["pore"]


@pytest.fixture
def rows():
    return [[f"{cell:.2f}" for cell in row] for row in zip(*COLUMNS, strict=True)]


@pytest.fixture
def summary(clayhop, tmp_path):
    def of(lines, separator=","):
        (tmp_path / "file.csv").write_text("\n".join(map(separator.join, lines)))
        return clayhop("summary", clayhop("import", "file.csv").folder, "--json").json

    return of


@pytest.mark.parametrize(("column", "code"), [(0, "-999"), (1, "9999.9"), (1, "-9999"), (3, "-999.25"), (3, "9.9E37")])
def test_a_loggers_code_for_no_reading_is_no_reading(summary, rows, column, code):
    rows[PEAK + 5][column] = code
    found = summary([HEADINGS, *rows])
    assert is_right(found, VALUES)
    assert found["drainage"] == "undrained"
    assert f"'{HEADINGS[column]}' has {float(code):g} on line {PEAK + 7}" in found["warnings"][0]


def test_a_reading_that_only_looks_like_such_a_code_is_kept(summary, rows):
    for row, deviator_kpa in zip(rows, VALUES["q"], strict=True):
        row[1] = f"{deviator_kpa * 9999 / VALUES['q'][PEAK]:.0f}"
    assert summary([HEADINGS, *rows])["peak_deviator_kpa"] == 9999


def test_a_forms_column_numbers_are_no_reading(summary, rows):
    found = summary([HEADINGS, ["1", "2", "3", "4"], *rows])
    assert is_right(found, VALUES)
    assert found["warnings"] == []


@pytest.mark.parametrize("separator", ["\t", " "])
def test_row_names_that_have_no_heading_do_not_shift_the_columns(summary, rows, separator):
    named = [[f'"{number}"', *row] for number, row in enumerate(rows, 1)]
    assert is_right(summary([[f'"{each}"' for each in HEADINGS], *named], separator=separator), VALUES)


def test_fortrans_exponents_are_read(summary, rows):
    written = [[f"{float(cell):.5E}".replace("E", "D") for cell in row] for row in rows]
    assert is_right(summary([HEADINGS, *written]), VALUES)


def test_totals_under_the_table_are_no_readings(summary, rows):
    totals = [["12", "300", "500", "410"], [f"{column.mean():.2f}" for column in COLUMNS]]
    found = summary([HEADINGS, *rows, [], *totals])
    assert is_right(found, VALUES)
    assert f"from line {len(rows) + 3}" in found["warnings"][0]


def test_readings_that_go_on_after_an_empty_line_are_kept(summary, rows):
    found = summary([HEADINGS, *rows, [], ["12.2", "300", "500", "410"]])
    assert found["peak_deviator_kpa"] == 300


def test_a_cell_pressure_that_is_written_once_holds_for_its_specimen(summary, rows):
    for row in rows[1:]:
        row[2] = ""
    assert is_right(summary([HEADINGS, *rows]), VALUES)


@pytest.mark.parametrize(
    "headings",
    [
        {"q/p' (-)": "eta", "p'": "p"},
        {"η (-)": "eta", "σ3'": "sigma3"},
        {"σ1'/σ3' (-)": "ratio", "σ3'": "sigma3"},
        {"Effective principal stress ratio (-)": "ratio", "p'": "p"},
    ],
    ids="-".join,
)
def test_a_stress_ratio_and_an_effective_stress_give_q(clayhop, tmp_path, headings):
    values = VALUES | {"eta": VALUES["q"] / VALUES["p"], "ratio": VALUES["sigma1"] / VALUES["sigma3"]}
    assert is_right(imported(clayhop, tmp_path, values, headings, decimals=4), values)


def test_a_remark_with_no_heading_does_not_shift_the_columns(summary, rows):
    timed = [[str(minute), *row] for minute, row in enumerate(rows, 1)]
    timed[0].append("start")
    assert is_right(summary([["Time (min)", *HEADINGS], *timed]), VALUES)
