import csv
import io

import pytest
from statsmodels.iolib.table import SimpleTable

import ros
from ros._report.latex import to_latex


@pytest.fixture
def summary(frame):
    return ros.fit("y ~ a + e", frame).summary(se=False)


def formats(summary):
    return [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]


def csv_rows(table):
    return list(csv.reader(io.StringIO(table.as_csv())))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("≥65", r"$\geq$65"),
        ("18−64 ≠ x", r"18$-$64 $\neq$ x"),
        ("Δλ × 2", r"$\Delta$$\lambda$ $\times$ 2"),
        ("µg/m³", r"$\mu$g/m\textsuperscript{3}"),
        ("CO₂", r"CO\textsubscript{2}"),
        ("1½", r"1$\frac{1}{2}$"),
        ("x̄", r"\={x}"),
        ("Na\u0303o", r"N\~{a}o"),
        ("«a»", r"\UseTextSymbol{T1}{\guillemotleft}a\UseTextSymbol{T1}{\guillemotright}"),
        ("1\u202f000\u200b", "1 000"),
        ("５％", r"5\%"),
        ("20℃ – “hot”", "20°C – “hot”"),  # pdflatex reads these itself
        ("Йод 年齢", "Йод 年齢"),
    ],
)
def test_signs_become_latex_commands(text, expected):
    assert to_latex(text) == expected


def test_the_whole_greek_alphabet_has_commands():
    assert to_latex("αβγδεζηθικλμνξοπρςστυφχψωάΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ").isascii()


def test_signs_in_labels_reach_latex_as_commands(frame):
    data = frame.replace({"e": {"p": "≤17", "q": "18−64", "r": "≥65"}}).rename(columns={"y": "Δ"})
    latex = ros.fit("Δ ~ a + e", data).summary(se=False).as_latex()
    assert latex.isascii() and r"$\geq$65" in latex and r"Effects on $\Delta$" in latex


def test_edited_cells_show_in_every_format(summary):
    table = summary.tables[1]
    table[0][2].data = "Heading"
    table[1][0].data = "A name that is much longer than any other"
    table[1][3].data = 12.625
    table[2][0] = "Replaced"
    table.title = "Titled"
    for text in formats(summary):
        for shown in ("Heading", "much longer than any other", "12.625", "Replaced", "Titled"):
            assert shown in text
    assert len({len(line) for line in table.as_text().splitlines()[1:]}) == 1


def test_rows_and_columns_can_be_added_and_removed(summary):
    table = summary.tables[1]
    head, _, second = csv_rows(table)
    del table[1]
    table.extend_right(SimpleTable([["mine"]], ["Added"]))
    table.insert(2, ["Short row"])
    assert csv_rows(table) == [
        [*head, "Added"],
        [*second, "mine"],
        ["Short row"] + [""] * len(head),
    ]
    assert all("Added" in text and "Short row" in text for text in formats(summary))
