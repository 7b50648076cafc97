"""How the lines of a Nastran deck become cards: continuations and replication."""

import pytest
from mesh.parts import as_places, load_text, refusal_of

from parwg.mesh.describe import Description
from parwg.mesh.formats.nastran import replication
from parwg.mesh.formats.nastran.deck import Deck

CORNERS = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (0, 0, 2)]
MIDDLES = [(1, -0.1, 0), (1.1, 1.1, 0), (-0.1, 1, 0), (-0.1, 0, 1), (1.1, 0, 1.1), (0, 1.1, 1.1)]
GRIDS = "".join(f"GRID,{n},,{x:.1f},{y:.1f},{z:.1f}\n" for n, (x, y, z) in enumerate(CORNERS + MIDDLES, 1))
FIRST = "CTETRA,1,1,1,2,3,4,5,6"
OTHER = "PSOLID,1,1\n"


def fixed(text, width=8):
    """The same lines in columns."""
    lines = [line.split(",") for line in text.splitlines()]
    return "".join(head.ljust(8) + "".join(f.ljust(width) for f in rest) + "\n" for head, *rest in lines)


def cards(text, folder):
    return [
        (card.name, *(float(word) if word else None for word in map(card.word, range(7))))
        for card in Deck(text.encode(), folder / "mesh").cards()
    ]


CONTINUED = {
    "after a last comma": f"{FIRST},\n7,8,9,10\n",
    "after commas in mid-line": "CTETRA,1,1,1,2,\n3,4,5,\n$ a comment\n  6,7,8,9,\n10\n",
    "by a first comma": f"{FIRST},\n,7,8,9,10\n",
    "from a long line": f"{FIRST},7\n,8,9,10\n",
    "with commas to spare": f"{FIRST},+A,,\n+A,7,8,9,10,,,\n",
    "in columns after free field": f"{FIRST},\n" + fixed(",7,8,9,10"),
    "by a number": f"{FIRST},1\n+1,7,8,9,10\n",
    "by a signed number": f"{FIRST},+1\n{OTHER}+1,7,8,9,10\n",
    "by order alone": f"{FIRST}\n+A,7,8,9,10\n",
    "further down": fixed(f"{FIRST},+A\n{OTHER}+A,7,8,9,10"),
    "further up": fixed(f"+A,7,8,9,10\n{OTHER}{FIRST},+A"),
    "whatever column 73 holds": fixed(f"{FIRST},QA1\n{OTHER}+A1,7,8,9,10"),
    "past another's": f"{FIRST},+A\nMAT1,1,,,,,,,,+B\n+A,7,8,9,10\n+B,1.,2.\n",
    "by a mark that all cards use": f"MAT1,1,,,,,,,,+C\n+C,1.\n{FIRST},+C\n+C,7,8,9,10\n",
    "in large field": fixed(f"CTETRA*,1,1,1,2,*A\n*B,7,8,9,10\n{OTHER}*A,3,4,5,6,*B", 16),
    "by Gmsh's long mark": fixed(f"{FIRST},+E1234567") + "+E12345677       8       9       10\n",
}


@pytest.mark.parametrize("how", CONTINUED)
def test_a_card_is_continued(tmp_path, how):
    mesh = load_text(tmp_path, GRIDS + CONTINUED[how] + "ENDDATA\n")
    assert as_places(mesh.midside) == [sorted(MIDDLES)]


def test_a_last_comma_does_not_swallow_the_next_card(tmp_path):
    mesh = load_text(tmp_path, "CTETRA,1,1,1,2,3,4\n" + GRIDS.replace("\n", ",\n# so\n// on\n") + "ENDDATA\n")
    assert Description(mesh).measure == pytest.approx(4 / 3)


def test_a_tetrahedron_that_stops_with_its_first_line_is_warned_of(tmp_path):
    (warning,) = load_text(tmp_path, f"{GRIDS}{FIRST}\nENDDATA\n").warnings
    assert "1 CTETRA with 6 grid points of 10" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{FIRST},+A\n", "line 11: CTETRA ends in the mark '+A', but no line continues it"),
        ("GRID*,11,,1.,1.,*A\n", "line 11: GRID ends in the mark '*A'"),
        ("SET3,1,GRID,1,2,3,4,5,6,+\n", "line 11: SET3 ends in the mark '+'"),
        (f"{FIRST},+A\n+B,7,8,9,10\n", "line 12: the continuation '+B' belongs to no card"),
        ("+B,7,+A\n+A,8,+B\n", "the continuation '+B' belongs to no card"),
        (f"{FIRST},+A\n{OTHER}+A,7,8,9,10\n+A,7,8,9,10\n", "two continuations, on line 13 and on line 14"),
        (f"{FIRST},+A\nMAT1,1,+A\n{OTHER}+A,7\n", "may continue the card on line 11 or that on line 12"),
        (f"{FIRST},+A\n+A,7,8,9,10\n+A,7,8,9,10\n", "line 11: CTETRA has 12 fields at most"),
        (f"{FIRST},,7,8,9,10\n", "goes on with '10'"),
        ("+A,7,8,9,10\n", "line 10: GRID has 8 fields at most"),
        ("=(2)\n", "line 11: '=(2)' cannot be expanded. parwg reads replication by"),
        ("=,*1,=,%(2.),==\n", "line 11: '%(2.)' is not the number that GRID needs there. parwg reads repl"),
        (f"{FIRST}\n,7,8,9,10\n=,*1,==\n", "line 13: '=' cannot be expanded"),
        ("=(99999999999),*1,==\n", "line 11: replication passes the limit of 1,000,000 cards"),
    ],
    ids=lambda value: value[-25:],
)
def test_lines_that_make_no_sure_card_are_refused(tmp_path, text, cause):
    assert cause in refusal_of(tmp_path, GRIDS + text + "ENDDATA\n")


@pytest.mark.parametrize(
    "replicas",
    [
        "=, *(1), =, *(.2), == $\n=(3)\n",
        "=4,*1,=,*2.-1,==\n",
        "GRID,*1,=,*.2,=,,=,=\n=\n=2\n",
        fixed("=,*1,=,*0.2,==\n=3"),
    ],
)
def test_replication_gives_the_cards_of_the_manual(tmp_path, replicas):
    """Example 1 of section 2.4.1.2.1 of the NASTRAN-95 user's manual, and other ways to write it."""
    assert cards("GRID,2,3,1.0,2.0,,4,316\n" + replicas, tmp_path) == [
        ("GRID", number, 3, x, 2.0, None, 4, 316) for number, x in enumerate([1.0, 1.2, 1.4, 1.6, 1.8], 2)
    ]


def test_a_strip_of_triangles_is_replicated(tmp_path):
    text = (
        "GRID,1\n=(5),*1,,*.5\nGRID,11,,,2.\n=(5),*1,,*.5,==\n"
        "CTRIA3,1,1,1,2,12\n=(4),*1,=,*1,*1,*1\nCTRIA3,11,1,1,12,11\n=(4),*1,=,*1,*1,*1\nENDDATA\n"
    )
    facts = Description(load_text(tmp_path, text))
    assert (facts.cells, facts.bounds.tolist()) == (10, [[0, 0], [2.5, 2]])
    assert facts.measure == pytest.approx(5)


def test_the_limit_on_replication_is_for_the_whole_deck(tmp_path, monkeypatch):
    monkeypatch.setattr(replication, "MOST_REPLICAS", 5)
    assert "line 3: replication passes the limit" in refusal_of(tmp_path, "GRID,1\n=3,*1\n=3\n")
