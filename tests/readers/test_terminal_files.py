import re

import numpy as np
import openpyxl
import pytest
from support import sheet

import manifold_steiner as ms
from manifold_steiner.readers.tabular import table
from manifold_steiner.readers.tabular.table import read_terminals

PLAIN = "name,x,y,mass\n007,0.5,1250.25,1.5\nMühle Süd,-2,0.125,2\nNA,3e-2,4,-3.5\n"
POINTS = [(0.5, 1250.25), (-2, 0.125), (0.03, 4)]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SAME = {
    "plain": PLAIN.encode(),
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": PLAIN.replace("\n", "\r\n").encode() + b"\x1a",
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "semicolons": EUROPEAN.encode(),
    "excel hint": f"sep=;\n{EUROPEAN}".encode(),
    "thousands": EUROPEAN.replace("1250", "1.250").encode(),
    "quoted thousands": PLAIN.replace("1250.25", '"1,250.25"').encode(),
    "tabs": PLAIN.replace(",", "\t").replace(".", ",").encode(),
    "spaces": PLAIN.replace("Mühle Süd", '"Mühle Süd"').replace(",", "   ").encode(),
    "padding": PLAIN.replace(",", " , ").encode(),
    "header style": PLAIN.replace("name,x,y,mass", "Name,X (m),Y [m],MASS").encode(),
    "title": f"Survey 2024, x and y in metres\n\n{PLAIN}".encode(),
    "comments": PLAIN.replace(
        "\nNA", " # heavy\n# a remark, with commas, 1, 2\n\n,,,\nNA"
    ).encode(),
    "commented header": f"# {PLAIN}".encode(),
    "trailing separators": PLAIN.replace("\n", ",,\n").encode(),
    "units row": PLAIN.replace("mass\n", "mass\n-,m,[m],kg\n").encode(),
    "full-width digits": PLAIN.replace("0.5", "０．５").encode(),
    "lined up with tabs": PLAIN.replace("Mühle Süd", '"Mühle Süd"')
    .replace(",", "\t")
    .replace("NA", "NA\t")
    .encode(),
    "a row commented out": PLAIN.replace("\nNA", "\n# old,1,2,3\nNA").encode(),
    "typeset minus": PLAIN.replace("-2,", "\u22122,").encode(),
    "order and extras": (
        "id,mass,y,note,x,name\n1,1.5,1250.25,a,0.5,007\n"
        '2,2,.125,,-2,Mühle Süd\n3,-3.5,4,"b,c",+0.03,NA'
    ).encode(),
}


@pytest.mark.parametrize("variant", SAME)
def test_every_way_of_saving_gives_the_same_terminals(variant, tmp_path):
    (tmp_path / "t.csv").write_bytes(SAME[variant])
    found = read_terminals(tmp_path / "t.csv")
    assert found.names == ["007", "Mühle Süd", "NA"]
    np.testing.assert_array_equal(found.points, POINTS)
    np.testing.assert_array_equal(found.masses, [1.5, 2, -3.5])


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1250.25\n-2,0.125\n0.03,4",
        "0,5;1250,25\n-2;0,125\n0,03;4",
        "0,5 1250,25\n-2 0,125\n0,03 4",
        "Sites\n# x y\n0.5 1250.25\n-2 0.125\n0.03 4\n",
        "Sites\n0.5\t1250.25\n-2\t0.125\n0.03\t4\n",
    ],
)
def test_coordinates_need_no_header(text, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    np.testing.assert_array_equal(read_terminals(tmp_path / "t.txt").points, POINTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n3,four\n", "line 3, column y: 'four' is not a number"),
        ("1,two\n3,4\n5,6\n", "line 1, column y: 'two' is not a number"),
        ("x,y,z\n1,2,3\n4,5\n", "line 3, column z: the value is missing"),
        ("x,y\n1,5,2,5\n3,4\n", "line 2: 4 values for 2 columns"),
        ("x,y\n1,nan\n3,4\n", "line 2: a coordinate is NaN"),
        ("x;y\n1,5;2\n3.5;4\n", "one decimal mark"),
        ("x\ty\n1,234\t2\n3\t4\n", "decimals or thousands"),
        ("x,y,x\n1,2,3\n4,5,6\n", "2 columns named x"),
        ("u,v,mass\n1,2,3\n4,5,-3\n", "needs a header with the columns x, y"),
        ("1,2,3,4\n5,6,7,8\n", "two or three coordinates"),
        ("#DIV/0!,2\n3,4\n5,6\n", "line 1, column x: '#DIV/0!' is not a number"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4 is a row of totals"),
        ("x,y\n(1),2\n3,4\n", r"'\(1\)' is not a number"),
        ("name,x,y\n#1,1,\n#2,3,4\n#3,5,6\n", r"line 2 \(#1\), column y: the value is missing"),
        ("name,x,y\n#old,1,2\nb,3,4\nc,5,6\n", "may be a name or may make it a comment"),
        ("x;y\n1.200;2\n3;4\n", "decimals or thousands"),
        ("x,y\n", "at least two"),
        ("PK\x03\x04", "Save a spreadsheet as CSV"),
    ],
)
def test_an_unclear_table_is_refused_with_its_cause(text, cause, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ms.InputError, match=cause):
        read_terminals(tmp_path / "t.csv")


def test_vertex_and_pair_columns(tmp_path):
    (tmp_path / "t.csv").write_text("Vertex,Pair\n0,01\n2,1\n6,01\n8,1\n")
    result = ms.solve(sheet(2), tmp_path / "t.csv", alpha=1)
    assert [(entry["source"], entry["sink"]) for entry in result.coupling] == [(0, 2), (1, 3)]
    assert result.network.cost == pytest.approx(2)


def test_a_near_point_is_projected_and_a_far_one_refused(tmp_path):
    (tmp_path / "t.csv").write_text("name,x,y,z\npump,0.2,0.5,0.004\ntank,0.9,0.5,0\n")
    result = ms.solve(sheet(2), tmp_path / "t.csv")
    assert (
        result.network.cost == pytest.approx(0.7)
        and "0.004, at t.csv, line 2 (pump)" in result.notes[0]
    )
    (tmp_path / "t.csv").write_text("name,x,y,z\npump,0.2,0.5,0\ntank,0.9,0.5,2\n")
    with pytest.raises(ms.InputError, match=r"line 3 \(tank\).*too far"):
        ms.solve(sheet(2), tmp_path / "t.csv")


@pytest.mark.parametrize("domain", ["plane", sheet(2)])
def test_coincident_terminals_are_merged(domain):
    result = ms.solve(
        domain, [(0.9, 0.4), (0.1, 0.4), (0.1, 0.4), (0.9, 0.4)], names="abcd", alpha=1
    )
    assert result.names == ["b + c", "a + d"] and result.masses.tolist() == [2, -2]
    assert result.network.cost == pytest.approx(1.6)


@pytest.mark.parametrize("row", ["{0},{0}.5", "#{0};{0};1,5", "site {0}\t{0}\t2"])
def test_a_huge_table_is_refused_before_it_is_parsed(row, tmp_path, monkeypatch):
    header = {",": "x,y", ";": "name;x;y", "\t": "name\tx\ty"}[re.search(r"[,;\t]", row)[0]]
    (tmp_path / "t.csv").write_text("\n".join([header, *map(row.format, range(300_000))]))
    monkeypatch.setattr(table, "split", lambda *_: pytest.fail("it was parsed"))
    with pytest.raises(ms.InputError, match=r"about 300,001.*the limit is 200,000"):
        read_terminals(tmp_path / "t.csv")


def test_long_comments_do_not_count_as_terminals(tmp_path):
    rows = "".join(f"# remark\n# and another\n{k},1\n" for k in range(1000))
    (tmp_path / "t.csv").write_text(f"x,y\n{rows}")
    assert len(read_terminals(tmp_path / "t.csv").points) == 1000


def test_a_workbook_gives_the_same_terminals(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sites = book.create_sheet("Sites")
    for row in [["Survey"], [], ["Name", "X (m)", "Y (m)", "Mass"]]:
        sites.append(row)
    for name, point, mass in zip(["007", 12, "NA"], POINTS, [1.125, 2, -3.125], strict=True):
        sites.append([name, *point, mass])
    book.save(tmp_path / "t.xlsx")
    found = read_terminals(tmp_path / "t.xlsx")
    assert found.names == ["007", "12", "NA"]
    np.testing.assert_array_equal(found.points, POINTS)
    np.testing.assert_array_equal(found.masses, [1.125, 2, -3.125])
    sites["B5"] = "east"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(ms.InputError, match=r"line 5 \(12\), column x: 'east' is not a number"):
        read_terminals(tmp_path / "t.xlsx")
